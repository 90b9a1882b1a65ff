"""The robot of `rover.py` patrols an office, on bounds that were measured on it."""

from pathlib import Path

import numpy as np
from bounds import measured_bounds
from rover import DT, RADIUS, TOP_SPEED, TOP_TURN_RATE, Rover

import stlcbf

PATROL = "G F[0,150] kitchen & G F[0,150] G[0,3] desk & G !walls"
REGIONS = {
    "walls": {"map": str(Path(__file__).with_name("office.yaml"))},
    "kitchen": "(x - 2.6)^2 + (y - 4.4)^2 <= 0.5^2",
    "desk": "(x - 7.2)^2 + (y - 4.4)^2 <= 0.5^2",
    "printer": "6.6 <= x <= 7.8 & 1 <= y <= 2.2",
    "dock": "(x - 1.2)^2 + (y - 1.2)^2 <= 0.6^2",
    "spill": {"polygon": [[4.2, 2.5], [5, 2.4], [4.7, 2.8], [5, 3.2], [4.2, 3.2]]},
}


def controller_for(spec, start, bounds):
    return stlcbf.compile(
        spec,
        REGIONS,
        state=["x", "y", "heading"],
        dynamics="unicycle",
        x0=start,
        u_max=[TOP_SPEED, TOP_TURN_RATE],
        dt=DT,
        radius=RADIUS,
        **bounds,
    )


def run(controller, rover, seconds=np.inf, nominal=None):
    """The true poses of a run, and the controller's last state."""
    state, poses = controller.init(rover.measure()), [rover.pose]
    while not state.done and rover.time < seconds:
        u, state = controller.step(state, rover.measure(), nominal, t=rover.time)
        rover.drive(*u)
        poses.append(rover.pose)
    return np.array(poses), state


if __name__ == "__main__":
    start, bounds = [1.2, 1.2, 0.0], measured_bounds()
    controller = controller_for(PATROL, start, bounds)
    poses, state = run(controller, Rover(start), seconds=600)
    signals = {"x": poses[:, 0], "y": poses[:, 1]}
    print(bounds, controller.plan, sep="\n")
    print(
        f"status {state.status}, satisfied:",
        stlcbf.satisfied(PATROL, signals, dt=DT, define=REGIONS),
    )
    controller.simulate(seed=0).plot("path").savefig("office.png")
