"""The exported C, built and run beside Python's step."""

import ctypes
import re
import shutil
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import stlcbf
from stlcbf import SpecError, Status
from stlcbf._export.c_code import Code
from stlcbf._export.c_jaxpr import run
from stlcbf._export.c_text import CWriter
from stlcbf._numerics import precision

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
CART = {"state": ["x", "y", "vx", "vy"], "x0": [0] * 4, "dynamics": "double_integrator"}
LINEAR = CART | {"dynamics": "x' = vx; y' = vy; vx' = a; vy' = b", "inputs": ["a", "b"]}
TEAM = {"robots": {"a": {"x0": [0, 0]}, "b": {"x0": [0, 4]}}, "x0": None, "separation": 0.5}
MISSIONS = {
    "itinerary": ("F[0,8] A & F[0,16] B & G !rock", {}),
    "twin": ("G F[0,30] A & G F[0,30] B & G !rock", {"noise": 0.02, "delay": 0.1}),
    "funnel": ("F[0,8] (A & abs(vx) <= 0.5) & G !rock", LINEAR),
    "team": ("F[0,8] a.B & F[0,8] b.home", TEAM),
    "plans": ("F[0,6] A | F[0,6] B", {"x0": [[5, -4], [-4, 5]]}),
}
HOSTILE = r"""
#include <math.h>
#include "controller.h"
int main(void) {
    const double odd[] = {0, 1, -3, 1e300, -1e300, 1e-310, NAN, INFINITY, -INFINITY};
    controller_state state;
    for (int i = 0; i < 729; ++i) {
        double x[] = {odd[i % 9], odd[i / 9 % 9]}, u[] = {odd[i / 81], odd[i % 7]};
        if (i % 27 == 0) controller_init(&state, x);
        if (i % 2) controller_step(&state, x, u, u);
        else controller_step_at(&state, x, 0, odd[i % 8], u);
        if (!(u[0] * u[0] + u[1] * u[1] <= 1)) return 1;
    }
    return controller_status(&state) != CONTROLLER_BAD_STATE;
}
"""


def built(source, *flags):
    library = source.with_suffix(".so")
    subprocess.run(
        ["cc", *STRICT, *flags, "-shared", "-fPIC", source, "-o", library, "-lm"], check=True
    )
    return ctypes.CDLL(library)


def at(array):
    return None if array is None else array.ctypes.data_as(ctypes.c_void_p)


@pytest.mark.parametrize("name", MISSIONS)
def test_it_agrees_with_python_and_keeps_the_promise(name, plane, meets, tmp_path):
    spec, changes = MISSIONS[name]
    controller, random = plane(spec, **changes), np.random.default_rng(0)
    library, design = built(controller.export_c(tmp_path)[0]), controller._design
    path, memory = [np.array(controller.plans[-1].start)], np.zeros(1_000)
    state, u = controller.init(path[0]), np.zeros(len(design.settings.inputs))
    library.controller_init(at(memory), at(path[0]))
    for k in range(controller.steps):
        x, nominal = path[-1], random.normal(size=len(u)) if k % 5 else None
        if name != "twin":
            expected, state = controller.step(state, x, nominal)
            status = library.controller_step(at(memory), at(x), at(nominal), at(u))
        elif k % 11 != 7:  # on a real clock, with lost ticks
            expected, state = controller.step(state, x, nominal, t=0.1 * k)
            now = ctypes.c_double(0.1 * k)
            status = library.controller_step_at(at(memory), at(x), at(nominal), now, at(u))
        assert u == pytest.approx(expected, abs=1e-7)
        assert (status, library.controller_done(at(memory))) == (Status.OK, state.done)
        with precision():
            calm = np.zeros(design.engine.terms.pushed)
            path.append(np.array(design.proposals[0].certificate.advance(x, u, calm)))
    assert meets(controller.formula, design.settings.state, np.array(path), controller.dt)


def test_floats_under_another_prefix_keep_the_promise(plane, meets, tmp_path):
    controller = plane(MISSIONS["itinerary"][0])
    source, header = controller.export_c(tmp_path / "new", prefix="rover", dtype="float32")
    assert "double" not in source.read_text() + header.read_text()
    library, memory, u = (
        built(source, "-Wdouble-promotion"),
        np.zeros(1_000, np.float32),
        np.zeros(2, np.float32),
    )
    path = [np.zeros(2, np.float32)]
    library.rover_init(at(memory), at(path[0]))
    for _ in range(controller.steps):
        nominal = np.float32([2, 0]) - path[-1]
        assert library.rover_step(at(memory), at(path[-1]), at(nominal), at(u)) == Status.OK
        path.append(path[-1] + np.float32(0.1) * u)
    assert meets(controller.formula, "xy", np.array(path, float), controller.dt)


def test_no_input_and_no_text_of_a_users_does_harm(plane, tmp_path):
    name = "*/ int main; /* ??/ é \\"
    controller = plane(
        f"F[0,8] A & G !rock & G `{name}` < 9", state=["x", name], define={"y": f"`{name}`"}
    )
    source, header = controller.export_c(tmp_path)
    assert "* / int main; / * <U+003F><U+003F>/ <U+00E9>" in header.read_text()
    assert not re.search(
        r"while|goto|alloc|for \((?!long v\d+ = 0; v\d+ < \d+;)", source.read_text()
    )
    (tmp_path / "main.c").write_text(HOSTILE)
    checks = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    subprocess.run(["cc", *STRICT, *checks, source, "main.c", "-lm"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True, env={"ASAN_OPTIONS": "detect_leaks=0"})


def arithmetic(x):
    """What a user's own model might use."""
    table, index = jnp.arange(12.0).reshape(4, 3), x[0].astype(int)
    turned = jnp.array([[jnp.cos(x[2]), -jnp.sin(x[2])], [jnp.sin(x[2]), jnp.cos(x[2])]]) @ x[:2]
    scalars = jnp.linalg.norm(x), x.max(), jnp.argmin(x), x[1] % 2, x[2] ** -2, jnp.sign(x[1])
    rolled = jax.lax.scan(lambda total, row: (total + row, total), x, table, reverse=True)[1]
    moved = table[index], jnp.take(x, index), x.at[1].set(7)[::-1], jnp.pad(x, 1), rolled.T[index]
    more = (
        jnp.hypot(x[0], x[1]),
        jnp.arctan2(x[0], x[1]),
        jnp.round(x[1]),
        index // 2,
        jnp.tanh(x[0]),
    )
    bits = (
        index & 1,
        ~index,
        jnp.argmax(jnp.sqrt(x)),
        jnp.arctan2(jnp.where(x[1] > 0, 0.0, -0.0), -1),
    )
    rare = x[1] // 0.7, jnp.cumsum(x), jax.nn.sigmoid(x), jnp.select([x < 0, x < 2], [x, -x], 5)
    added = x.at[jnp.array([0, 0])].add(x[1:]), x.at[2].multiply(x[0]), x[:0] @ x[:0]
    return jnp.hstack([*bits, *rare, *added, turned, jnp.clip(x, 0, 1), *scalars, *moved, *more])


def test_each_primitive_is_printed_as_jax_computes_it(tmp_path):
    code, writer = Code(), CWriter(np.dtype(float))
    with precision():
        given = np.array([code.symbol(float, f"x[{i}]") for i in range(3)])
        (values,) = run(code, jax.make_jaxpr(arithmetic)(np.zeros(3)), [given])
        body = writer.statements(code.body, [(f"y[{i}] =", v) for i, v in enumerate(values)])
        lines = "#include <math.h>", *writer.tables(), "void f(double *x, double *y) {", *body, "}"
        (tmp_path / "f.c").write_text("\n".join(lines) + "\n")
        library, found = built(tmp_path / "f.c"), np.zeros(len(values))
        for x in np.array([[1.5, -2.5, 0.3], [-1.2, 3.5, 2], [9, 0, -1]]):
            library.f(at(x), at(found))
            np.testing.assert_allclose(found, jax.jit(arithmetic)(x), 1e-14)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (jnp.sort, "JAX's 'sort'"),
        (lambda x: jax.lax.while_loop(lambda y: y[0] < 1, jnp.exp, x), "without a bound"),
        (lambda x: x.at[x[0].astype(int)].set(0), "depends on the state"),
    ],
)
def test_what_has_no_c_is_named(function, cause):
    code = Code()
    with pytest.raises(SpecError, match=cause):
        run(code, jax.make_jaxpr(function)(np.zeros(2)), [np.array([code.symbol(float, "x")] * 2)])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prefix": "a*/b"}, "ASCII letter"),
        ({"prefix": "../x"}, "ASCII"),
        ({"dtype": int}, "dtype"),
    ],
)
def test_bad_options_write_nothing(options, cause, plane, tmp_path):
    with pytest.raises(SpecError, match=cause):
        plane("F[0,8] A").export_c(tmp_path / "new", **options)
    assert not list(tmp_path.iterdir())


def test_floats_whose_squares_vanish_are_imprecise(tmp_path):
    robot = {"state": ["x"], "x0": [0], "u_max": 1e-25, "dt": 0.1}
    source, _ = stlcbf.compile("F[0,2] x >= 1e-25", **robot).export_c(tmp_path, dtype="float32")
    library, (memory, x, u) = built(source), np.zeros((3, 1_000), np.float32)
    library.controller_init(at(memory), at(x))
    assert library.controller_step(at(memory), at(x), None, at(u)) >= Status.IMPRECISE
