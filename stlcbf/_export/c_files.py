"""A controller as a C source file and its header, printed from the step's own jaxpr."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from stlcbf._arguments import float_type, short
from stlcbf._atomic import atomic_output
from stlcbf._barriers.packing import covering, pack, unpack
from stlcbf._control import loop
from stlcbf._control.ticks import timed_step
from stlcbf._errors import SpecError
from stlcbf._export.c_code import Code
from stlcbf._export.c_jaxpr import run
from stlcbf._export.c_text import CWriter
from stlcbf._numerics import Array
from stlcbf._status import Status
from stlcbf._syntax.walk import describe
from stlcbf._synthesis.design import Design
from stlcbf._text import FilePath

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{1,47}")
_TAKEN = ("math", "features")  # headers that the source needs, and its own would hide
_LONGEST_SPEC = 2_000  # characters in the header's comment


def write_c(design: Design, folder: FilePath, prefix: str, dtype: Any) -> tuple[Path, Path]:
    """Writes the source and the header, and returns their paths."""
    if not (isinstance(prefix, str) and _PREFIX.fullmatch(prefix)) or prefix.lower() in _TAKEN:
        raise SpecError(
            "prefix starts the names in the C, so it is an ASCII letter and 1 to 47 letters, "
            f"digits or underscores, and not {' or '.join(_TAKEN)}; got {short(prefix)}."
        )
    texts = _texts(design, prefix, float_type(dtype))
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except (OSError, TypeError, ValueError) as error:
        raise SpecError(
            f"Cannot make the folder {folder}: {getattr(error, 'strerror', error)}."
        ) from None
    paths = Path(folder, f"{prefix}.c"), Path(folder, f"{prefix}.h")
    with atomic_output(paths[0]) as source, atomic_output(paths[1]) as header:
        source.write_text(texts[0], "ascii")
        header.write_text(texts[1], "ascii")
    return paths


def _texts(design: Design, prefix: str, dtype: np.dtype) -> list[str]:
    engine, settings, writer = design.engine, design.settings, CWriter(dtype)
    # Nothing is shared with other plans here, so nothing is padded.
    kernel = replace(engine.kernel, shapes=covering(engine.tables), solver="exact", in_loops=True)
    plans = np.array([kernel.packed(tables) for tables in engine.tables]).astype(dtype)
    blank = kernel.kind.blank(kernel.shapes), engine.first_ticks

    def init(x: Array) -> tuple[Array, ...]:
        return (pack((loop.init(kernel, jnp.asarray(plans), x), engine.first_ticks)),)

    def step(state: Array, x: Array, nominal: Array, t: Array | None = None) -> tuple[Array, ...]:
        memory, ticks = unpack(state, blank)
        now = None if t is None else (t[0] - settings.start_time) / settings.dt
        tables = loop.tables_for(kernel, jnp.asarray(plans), memory)
        u, memory, ticks, _ = timed_step(kernel, tables, memory, ticks, x, nominal, now)
        return pack((memory, ticks)), u

    def body(function: Callable[..., tuple[Array, ...]], *reads: list[str]) -> str:
        code = Code()
        arguments = [np.array([code.symbol(float, text) for text in read]) for read in reads]
        with jax.core.eval_context(), jax.enable_x64(dtype == np.float64):
            jaxpr = jax.make_jaxpr(function)(*(np.zeros(len(read), dtype) for read in reads))
            results = zip(("state->memory", "u"), run(code, jaxpr, arguments), strict=False)
        stores = [
            (f"{name}[{i}] =", v) for name, array in results for i, v in enumerate(array.tolist())
        ]
        return "\n".join(writer.statements(code.body, stores))

    state = [f"state->memory[{i}]" for i in range(len(pack(blank)))]
    x = [f"x[{i}]" for i in range(len(settings.state))]
    nominal = [f"nominal ? nominal[{i}] : NAN" for i in range(len(settings.inputs))]
    fields = {
        "init": body(init, x),
        "step": body(step, state, x, nominal),
        "step_at": body(step, state, x, nominal, ["t"]),
        "tables": "\n".join(writer.tables()),
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "real": writer.real,
        "spec": _commented(describe(settings.formula)[:_LONGEST_SPEC]),
        "state": _commented(", ".join(settings.state)),
        "inputs": _commented(", ".join(settings.inputs)),
        "state_size": len(x),
        "input_size": len(nominal),
        "memory_size": len(state),
        "dt": writer.literal(settings.dt),
        "start": writer.literal(float(settings.start_time)),
        "steps": -1 if settings.is_endless else engine.steps,
        "statuses": ",\n".join(f"    {prefix.upper()}_{s.name} = {s.value}" for s in Status),
    }
    templates = (files("stlcbf._export") / f"controller.{suffix}.in" for suffix in "ch")
    return [Template(template.read_text("ascii")).substitute(fields) for template in templates]


def _commented(text: str) -> str:
    """Text that can neither end a comment, nor open one, nor make a trigraph or join lines."""
    text = re.sub(r"[^ -~]|[\\?]", lambda found: f"<U+{ord(found[0]):04X}>", " ".join(text.split()))
    text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)", " ", text)
    return "\n *   ".join(textwrap.wrap(text, 94))
