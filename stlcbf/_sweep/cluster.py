"""Joining the other processes of a sweep. They share out chunks, and exchange no arrays."""

import os
import signal

import jax


def join(coordinator: str, processes: int, process: int) -> None:
    """Wait for all processes. From then on, if one dies the others are stopped.

    Call it before anything else uses JAX. Only process 0 listens, and only at `coordinator`.
    """
    # Gloo would open a port of its own in each process.
    jax.config.update("jax_cpu_collectives_implementation", None)
    # A sweep may be killed at any moment, so signals need not wait for an orderly shutdown.
    jax.config.update("jax_enable_preemption_service", False)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    jax.distributed.initialize(
        coordinator,
        processes,
        process,
        cluster_detection_method="deactivate",
        coordinator_bind_address=os.environ.get("JAX_COORDINATOR_BIND_ADDRESS", coordinator),
    )
    jax.local_devices()  # the processes list their devices together, so none may be late for it
