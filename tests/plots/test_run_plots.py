import io
import warnings
from dataclasses import replace

import jax
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.path import Path
from PIL import Image

import stlcbf
from stlcbf._api.run import scene_of
from stlcbf._plots.outlines import bounds, view_of

REGIONS = {
    "A": "(x - 4)^2 + y^2 <= 0.25",
    "B": "3 <= x <= 4 & 3 <= y <= 4",
    "far": "(x + 6)^2 + y^2 <= 0.25",
    "pond": "(x - 2)^2 + y^2 <= 0.5",
    "yard": "y >= -2",
}


def planar(spec, x0=(0, 0), define=REGIONS, state=("x", "y")):
    return stlcbf.compile(spec, define, state=state, x0=x0, u_max=2, dt=0.1)


def rendered(figure):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), format="png", dpi=40)
    return figure


def texts(axes):
    return {text.get_text() for text in axes.texts if text.get_visible()}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def run():
    return planar("F[0,5] A & F[0,10] G[0,1] B & G (!pond & yard)").simulate()


def test_the_scene_tells_roles_apart_and_reads_visits_off_the_path(run):
    scene = scene_of(run)
    roles = {area.name: area.role for area in scene.areas}
    assert roles == {"A": "target", "B": "target", "pond": "obstacle", "yard": "keep-in"}
    visit, rest, avoid, _ = scene.windows
    assert [w.text for w in scene.windows] == ["visit A", "rest in B", "avoid pond", "stay in yard"]
    assert visit.visits == (np.argmax(np.hypot(run.x[:, 0] - 4, run.x[:, 1]) <= 0.5),)
    assert (abs(run.x[rest.visits[0] :][:11] - 3.5) <= 0.5).all()
    assert (visit.first, visit.last, avoid.last) == (0, 50, 110)


def test_a_chain_counts_from_its_visit_and_a_guard_ends_at_it():
    run = planar("!pond U[0,5] (A & F[1,4] B)").simulate()
    guard, first, second = scene_of(run).windows
    (when,) = first.visits
    assert (guard.text, guard.last) == ("avoid pond", when)
    assert (second.first, second.last) == (when + 10, when + 40)
    assert f"pond (t=0–{run.t[when]:g})" in texts(run.plot("path").axes[0])


def test_the_plan_is_the_one_for_the_start_of_the_run():
    controller = planar("F[0,2] A | F[0,2.5] far", x0=[[3, 0], [-5, 0]])
    for start, chosen in ([3, 0], "visit A"), ([-5, 0], "visit far"):
        windows = scene_of(controller.simulate(start)).windows
        assert [window.text for window in windows if window.required] == [chosen]


@pytest.mark.parametrize(
    "shape",
    [
        "(x - 2)^2 + 4*(y - x/2)^2 <= 1",
        "x + y >= 3",
        "1 <= (x - 2)^2 + y^2 <= 2",
        "(x^2 - 4)^2 + 4*y^2 <= 3",
    ],
)
def test_a_region_is_drawn_where_its_predicate_holds(run, shape):
    # Any path will do, and this one is compiled already.
    view = view_of(scene_of(replace(run, controller=planar("F[0,11] S", define={"S": shape}))), 2)
    (rings,) = view.outlines.values()
    points = np.random.default_rng(0).uniform(*view.box, (3000, 2))
    drawn = sum(Path(ring).contains_points(points) for ring in rings) % 2 == 1
    depth = stlcbf.robustness(shape, {"x": points[:, :1], "y": points[:, 1:]}, dt=1)
    assert drawn.sum() > 50
    assert (drawn == (depth > 0))[abs(depth) > 0.02].all()


def test_a_thin_wall_shows_at_map_coordinates():
    define = {"A": "x >= 500004", "wall": "500002 <= x <= 500002.001 & -1 <= y <= 1"}
    run = planar("F[0,5] A & G !wall", [500000, 0], define).simulate()
    _, wall = view_of(scene_of(run), 2).outlines.values()
    np.testing.assert_allclose(bounds(wall), [[500002, -1], [500002.001, 1]], rtol=0, atol=1e-8)
    axes = rendered(run.plot("path")).axes[0]
    assert all(float(label.get_text()) > 499_990 for label in axes.get_xticklabels())


def test_the_whole_figure_is_pyplots_and_changes_no_setting(run):
    pyplot.close(pyplot.figure())  # chooses the back end, as any use of pyplot does
    before = dict(matplotlib.rcParams)
    figure = rendered(run.plot())
    path, x, _, timeline, barriers = figure.axes
    assert pyplot.gcf() is figure
    assert dict(matplotlib.rcParams) == before
    assert {"A", "B", "pond", "yard", "t=10"} <= texts(path)
    np.testing.assert_array_equal(path.lines[0].get_xydata(), run.x)
    np.testing.assert_array_equal(x.lines[0].get_ydata(), run.x[:, 0])
    np.testing.assert_array_equal(barriers.lines[-1].get_ydata(), run.secondary)
    assert timeline.get_yticklabels()[0].get_text() == "visit A"


def test_each_panel_goes_on_the_callers_axes(run):
    figure, panels = Figure(), [None, "state", "timeline", "barriers"]
    for panel, axes in zip(panels, figure.subplots(4), strict=True):
        assert run.plot(panel, ax=axes) is figure
        assert axes.lines
    assert len(rendered(figure).axes) == 4
    assert not pyplot.get_fignums()


def test_a_failed_run_says_so(run):
    figure = rendered(run.controller.simulate(pushes=[0, -3]).plot())
    assert "violated" in figure.get_suptitle()
    assert "CERTIFICATE_LOST" in figure.get_suptitle()
    assert "failed" in {text.get_text() for text in figure.axes[3].get_legend().get_texts()}
    assert "BAD_STATE" in rendered(run.controller.simulate([np.nan, 0]).plot()).get_suptitle()


def test_names_stay_plain_text():
    names = ["_x", r"$\nonsense{$"]
    run = planar("F[0,2] _x >= 1", define={}, state=names).simulate()
    assert rendered(run.plot("path")).axes[0].get_ylabel() == names[1]
    axes = rendered(run.plot("state", ax=Figure().add_subplot())).axes[0]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == names


def test_on_a_line_each_piece_of_a_region_is_a_box_over_its_window():
    run = planar("F[1,2] S", [0], {"S": "(x^2 - 4)^2 <= 9"}, ["x"]).simulate()
    state, _, _ = rendered(run.plot()).axes
    boxes = [patch.get_bbox().extents for patch in state.patches]
    np.testing.assert_allclose(boxes, [[1, -(7**0.5), 2, -1], [1, 1, 2, 7**0.5]], atol=0.01)


def test_further_dimensions_are_cut_and_that_is_said():
    define = {"A": "(a-4)^2 + b^2 + c^2 + (d-2)^2 <= 1", "O": "(a-1)^4 + (b-1)^4 + c^4 <= 0.2"}
    run = planar("F[0,5] A & G !O", [0] * 4, define, list("abcd")).simulate()
    ball, lump = (np.concatenate(o) for o in view_of(scene_of(run), 3).outlines.values())
    radius = np.sqrt(1 - (run.x[-1, 3] - 2) ** 2)
    np.testing.assert_allclose(np.linalg.norm(ball - [4, 0, 0], axis=1), radius, rtol=0.03)
    np.testing.assert_allclose(((lump - [1, 1, 0]) ** 4).sum(axis=1), 0.2, atol=0.01)
    solid, flat = rendered(run.plot("path")).axes[0], Figure().add_subplot()
    run.plot(ax=flat)
    assert solid.name == "3d"
    assert any("first 3 of 4" in text for text in texts(solid))
    assert any("first 2 of 4" in text for text in texts(flat))


def test_bad_arguments_are_refused_before_a_figure_is_made(run):
    with pytest.raises(stlcbf.SpecError, match="Did you mean 'barriers'"):
        run.plot("barrier")
    with pytest.raises(stlcbf.SpecError, match="one Matplotlib Axes"):
        run.plot(ax=Figure().subplots(2))
    with pytest.raises(stlcbf.SpecError, match="flat"):
        run.plot(ax=Figure().add_subplot(projection="3d"))
    with pytest.raises(stlcbf.SpecError, match="Only one run"):
        jax.tree.map(lambda leaf: np.stack([leaf, leaf]), run).plot()
    assert not pyplot.get_fignums()


def test_an_animation_saves_as_a_gif_with_a_frame_for_each_sample(tmp_path):
    film = planar("F[0,0.3] A", x0=[3, 0]).simulate().animate()
    film.save(tmp_path / "run.gif", writer="pillow", dpi=40)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 4
