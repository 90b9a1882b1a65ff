"""A saved controller is the same when it is loaded, and a file that was changed is no danger."""

import copy
import gzip
import hashlib
import json
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import stlcbf
from stlcbf import SpecError, Status
from stlcbf._export.records import Field, array_record, float_record
from stlcbf._export.saved_formulas import FormulaReader, FormulaWriter
from stlcbf._files import sealed
from stlcbf._robots.models import SingleIntegrator
from stlcbf._synthesis.synthesis import Synthesis

SPEC = "F[0,8] A & G !rock"
INERTIA = {"state": ["x", "y", "vx", "vy"], "x0": [0, 0, 0, 0], "u_max": [1, 1], "dt": 0.25}
GLIDER = INERTIA | {
    "dynamics": "x' = vx; y' = vy; vx' = ax - drag*vx; vy' = ay - drag*vy - 0.1",
    "inputs": ["ax", "ay"],
    "define": {"drag": np.float32(0.25)},
}
MATRICES = SimpleNamespace(A=np.eye(2), B=0.25 * np.eye(2), dt=True)
KINDS = {
    "tracked": (SPEC, {"noise": 0.01, "delay": 0.05}),
    "unicycle": (
        SPEC,
        {"dynamics": "unicycle", "state": ["x", "y", "h"], "x0": [0, 0, 1], "u_max": [1, 3]},
    ),
    "equations": (SPEC, GLIDER | {"noise": 0.002, "delay": 0.02}),
    "matrices": (SPEC, {"dynamics": MATRICES, "dt": 0.25}),
    "team": (
        "F[0,8] a.A & F[0,8] b.home",
        {"robots": {"a": {}, "b": {"x0": np.array([4, 0.1])}}, "separation": 0.5, "dt": 0.25},
    ),
    "table": (
        "F[4,8] (x - cart)^2 + y^2 <= 1",
        {"define": {"cart": {"t": [0, 8], "value": [6, 3]}}, "dt": 0.25},
    ),
    "polygon": (
        "F[0,9] A & G !L",
        {"define": {"L": {"polygon": [[1, -1], [2, -1], [2, 1], [1.5, 1], [1.5, 0], [1, 0]]}}},
    ),
    "endless": ("G F[0,14] A & G F[0,14] home & G !rock", {}),
    "endless choice": ("G F[0,6] x >= 1 & (G y <= 1 | G y >= 30)", GLIDER | {"horizon": np.inf}),
    "batch": ("F[0,5] A & G !rock", {"x0": [[np.nan, 0], [0, 0], [8, 0], [4, 4]]}),
    "widest": (SPEC, {"margin": "max", "radius": 0.1, "order": ["A"]}),
    "grace": (SPEC, {"margin": 0.3, "x0": [1.4, 0]}),
    "relaxed": ("F[0,2] A & F[0,3] B", {"relax": True, "policy": "lazy"}),
    "guided": ("F[0,8] A", {"guide": np.linspace([0, 0], [4, 0], 33), "dt": 0.25}),
    "formula": (stlcbf.parse("next F[0,8] A") & ~stlcbf.parse("F y > top"), {"define": {"top": 2}}),
    "unused": (SPEC, {"define": {"a": {"map": "none.yaml"}, "b": [1], "c": np.nan, "d": True}}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "robot.stlcbf"


@pytest.fixture
def again(path, monkeypatch):
    """Saves and loads, with no search. All that the step is given must be the same, bit for bit."""

    def load(controller, **more):
        controller.save(path)
        with monkeypatch.context() as patch:
            patch.delattr(Synthesis, "plan")
            loaded = stlcbf.load(path, **more)
        ours, theirs = controller._design.engine, loaded._design.engine
        assert ours.kernel == theirs.kernel
        assert np.asarray(ours.plans).tobytes() == np.asarray(theirs.plans).tobytes()
        for name in ("formula", "plans", "steps", "dt"):
            assert getattr(loaded, name) == getattr(controller, name)
        assert repr(loaded) == repr(controller)
        return loaded

    return load


@pytest.fixture(scope="module")
def itinerary(plane):
    define = {"reach": 8, "far": 4, "A": "(x - far)^2 + y^2 <= 1"}
    return plane("F[0,reach] A & G !rock", define, disturbance=0.05)


@pytest.fixture(scope="module")
def funnel(plane):
    return plane(SPEC, **GLIDER)


def content_of(controller, path):
    controller.save(path)
    return json.loads(gzip.decompress(path.read_bytes().split(b"\n", 2)[2]))


def seal(path, packed):
    checksum = hashlib.sha256(packed).hexdigest().encode()
    path.write_bytes(b"stlcbf controller, format 1\n" + checksum + b"\n" + packed)
    return path


def rewritten(path, content):
    return seal(path, gzip.compress(json.dumps(content).encode()))


def changed(content, where, value):
    *keys, last = (int(key) if key.isdigit() else key for key in where.split("."))
    part = content = copy.deepcopy(content)
    for key in keys:
        part = part[key]
    part[last] = value(part[last]) if callable(value) else value
    return content


def scaled(factor):
    def scale(record):
        return float_record(factor * Field(record).array(*record["shape"], is_finite=False))

    return scale


def partway(controller, steps):
    run, state = controller.simulate(), controller.init(controller.plan.start)
    for x in run.x[:steps]:
        _, state = controller.step(state, x)
    return state, run.x[steps]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_controller_comes_back(plane, again, kind):
    spec, changes = KINDS[kind]
    loaded = again(again(plane(spec, **changes)))
    assert kind != "batch" or len(loaded.plans) > 1
    assert kind != "grace" or "out of the margin" in repr(loaded)


@pytest.mark.parametrize("name", ["itinerary", "funnel"])
def test_a_loaded_controller_runs_draws_and_replans_alike(request, again, name):
    saved = request.getfixturevalue(name)
    pair = saved, again(saved)
    runs = [one.simulate(seed=3) for one in pair]
    assert runs[1].satisfied and runs[1].status is Status.OK
    assert runs[0].u.tobytes() == runs[1].u.tobytes()
    values = [[(h.name, h(runs[0].x[5], 5 * one.dt)) for h in one.barriers] for one in pair]
    assert values[0] == values[1]
    pyplot.close(runs[1].plot("timeline"))
    rests = [one.replan(*partway(one, 10)) for one in pair]
    assert rests[0].plans == rests[1].plans
    rest = again(rests[1])
    assert rest.simulate().t[0] == 10 * saved.dt
    assert again(rest.replan(*partway(rest, 5))).steps == saved.steps - 15


def test_a_loaded_controller_sweeps_over_its_definitions(itinerary, again):
    ours, theirs = (one.sweep(grid={"far": [40, 4]}) for one in (itinerary, again(itinerary)))
    assert theirs.satisfied.ravel().tolist() == [False, True]
    np.testing.assert_array_equal(ours.effort, theirs.effort)


def test_a_map_is_in_the_file(plane, again, tmp_path):
    pixels = np.full((40, 60), 254, np.uint8)
    pixels[10:, 30] = 0
    Image.fromarray(pixels).save(image := tmp_path / "floor.pgm")
    (keys := tmp_path / "floor.yaml").write_text(
        "image: floor.pgm\nresolution: 0.1\norigin: [-1, -2, 0]\nnegate: 0\n"
        "occupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    saved = plane("F[0,9] A & G !walls", {"walls": {"map": keys}}, radius=0.1)
    image.unlink()
    keys.unlink()
    assert max(leg.waypoint[1] for leg in again(saved).plan.legs) > 1.1


@dataclass(frozen=True)
class Own(SingleIntegrator):
    pass


@dataclass(frozen=True)
class Slower(SingleIntegrator):
    @classmethod
    def designs(cls, limits):
        return [cls(limits.dt, 0.1, 0, 0)]


def test_a_subclass_is_passed_again_and_checked(plane, itinerary, again, path):
    again(plane(SPEC, dynamics=Own), dynamics=Own)
    with pytest.raises(SpecError, match=r"subclass 'Own'.*dynamics="):
        stlcbf.load(path)
    with pytest.raises(SpecError, match="its model is not one of this robot's"):
        stlcbf.load(path, dynamics=Slower)
    itinerary.save(path)
    with pytest.raises(SpecError, match="holds its own dynamics"):
        stlcbf.load(path, dynamics=Own)


def test_every_operator_is_written_and_read():
    formula = stlcbf.parse(
        "(on -> x[t+1] > -y) <-> (once[0,1] max(x, 2) != 1 xor historically prev true) | "
        "x > 0 U y^2 < 1 & (x > 0 R y > 0) & (x > 0 W[1,2] y > 0) & (x > 0 since !G F y > 0)"
    )
    writer = FormulaWriter()
    number = writer.node(formula)
    read = FormulaReader(Field(json.loads(json.dumps(writer.lists())))).node(Field(number))
    assert (read, read.span) == (formula, formula.span)


def test_a_problem_file_is_compiled(path):
    path.write_text('spec = "F[0,8] x > 3"\nstate = ["x", "y"]\nx0 = [0, 0]\nu_max = 1\ndt = 0.1')
    assert stlcbf.load(path).plan.legs[0].waypoint == pytest.approx((3, 0), abs=0.01)


@pytest.mark.parametrize("given", [None, 1, b"a"])
def test_a_path_is_text(itinerary, given):
    for function in (itinerary.save, stlcbf.load):
        with pytest.raises(SpecError, match="path must name a file"):
            function(given)


def test_a_file_that_is_cut_or_has_a_wrong_byte_is_refused(itinerary, path):
    itinerary.save(path)
    whole = path.read_bytes()
    for at in [*range(1, 100), *range(100, len(whole), 37), len(whole) - 1]:
        for data in whole[:at], whole[:at] + bytes([whole[at] ^ 64]) + whole[at + 1 :]:
            path.write_bytes(data)
            with pytest.raises(SpecError, match="is cut short, or has changed"):
                stlcbf.load(path)
    path.write_bytes(whole.replace(b"format 1", b"format 2"))
    with pytest.raises(SpecError, match=r"in format 2.*Upgrade"):
        stlcbf.load(path)


def test_a_file_that_is_too_large_is_neither_read_nor_written(itinerary, path, monkeypatch):
    with pytest.raises(SpecError, match="too large"):
        stlcbf.load(seal(path, gzip.compress(b"[" + b"[]," * 5_000_000, 1)))
    with pytest.raises(SpecError, match="has changed"):
        stlcbf.load(seal(path, gzip.compress(b"[" * 100_000)))
    monkeypatch.setattr(sealed, "_MOST_BYTES", 1_000)
    before = seal(path, gzip.compress(b" " * 100_000)).read_bytes()
    with pytest.raises(SpecError, match="too large"):
        stlcbf.load(path)
    with pytest.raises(SpecError, match="too large to save"):
        itinerary.save(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "where", "value", "reason"),
    [
        ("itinerary", "spec", "F[0,8] A & G !wall", "do not imply G !wall"),
        ("itinerary", "define.reach", 3, "steps must be"),
        ("itinerary", "define.rock", "(x - 2)^2 + y^2 <= 1", "do not imply G !rock"),
        ("itinerary", "define.rock", {"map": "floor.yaml"}, r"define\.rock\.node must be"),
        ("itinerary", "keywords.u_max", 0.5, "model is not one of this robot's"),
        ("itinerary", "keywords.disturbance", 0.3, "checker refuses"),
        ("itinerary", "keywords.margin", 0.2, "not shown to lie inside"),
        ("itinerary", "keywords.noise", 0.1, "checker refuses"),
        ("itinerary", "keywords.x0", [2, 0], "begins too far away"),
        ("itinerary", "keywords.dynamics", {"class": "os.system"}, "a file holds no code"),
        ("itinerary", "keywords.colour", 1, "keywords of compile"),
        ("itinerary", "plans.0.itinerary.stride", 1.0, "asks more of the robot"),
        ("itinerary", "plans.0.itinerary.tasks", [], "do not imply F"),
        ("itinerary", "plans.0.itinerary.entry.shape", [10**9], r"shape must be \[2\]"),
        ("itinerary", "plans.0.itinerary.entry", scaled(np.nan), "entry must be finite"),
        ("itinerary", "plans", [], "a list of at least 1"),
        ("itinerary", "nodes.0", {"op": "negative", "of": [0]}, r"nodes\[0\]"),
        ("itinerary", "nodes.0.op", "eval", "an operator"),
        ("itinerary", "shapes", [{"free": {"shape": [10**6, 10**6]}}], "at most 25,000,000"),
        ("funnel", "define.drag", 0.5, "does not lead into the next set"),
        ("funnel", "keywords.u_max", [0.1, 0.1], "past its limit"),
        ("funnel", "keywords.delay", 0.1, "checker refuses"),
        ("funnel", "plans.0.funnel.tubes.0.radii", scaled(9), "checker refuses"),
        ("funnel", "plans.0.funnel.tubes.0.gains", scaled(0), "does not lead into the next set"),
        ("funnel", "plans.0.funnel.tubes.0.grains.shape", [2**31], "bytes, to fill its shape"),
        ("funnel", "plans.0.funnel.facts.0.cells", array_record([-1]), "not cells of the mission"),
        ("funnel", "plans.0.funnel.facts", [], "do not imply"),
    ],
)
def test_a_change_with_a_new_checksum_is_refused(request, path, name, where, value, reason):
    content = content_of(request.getfixturevalue(name), path)
    with pytest.raises(SpecError, match=f"Cannot load .*{reason}"):
        stlcbf.load(rewritten(path, changed(content, where, value)))


def test_a_change_that_the_certificate_bears_is_kept(itinerary, path):
    content = changed(content_of(itinerary, path), "spec", "F[0,8] A")
    content = changed(content, "plans.0.itinerary.legs.0.waypoint", scaled(-50))
    run = stlcbf.load(rewritten(path, content)).simulate(seed=0)
    assert run.satisfied and run.status is Status.OK


def test_an_unchecked_file_cannot_pass_for_a_certified_one(plane, path):
    spec, changes = KINDS["relaxed"]
    content = changed(content_of(plane(spec, **changes), path), "keywords.relax", False)
    with pytest.raises(SpecError, match="checker refuses"):
        stlcbf.load(rewritten(path, content))


def test_a_funnel_without_bounds_keeps_no_fact(funnel, path):
    content, tube = content_of(funnel, path), funnel._design.proposals[0].certificate
    edits = {"radii": tube.radii + np.inf, "norms": tube.tube.norms * 1e95}
    for key, value in edits.items():
        content = changed(content, f"plans.0.funnel.tubes.0.{key}", float_record(value))
    with pytest.raises(SpecError, match="checker refuses"):
        stlcbf.load(rewritten(path, content))


def test_a_number_that_could_overflow_is_refused():
    with pytest.raises(SpecError, match="at most 1e\\+100"):
        Field(json.loads(json.dumps(float_record([1.7e308])))).array(1, is_finite=False)
