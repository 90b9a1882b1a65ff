import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

from stlcbf._api import controller
from stlcbf._cli import main, sweep_job, sweep_store
from stlcbf._files import problem

PROBLEM = """
spec = "F[0,4] x >= far"
state = ["x"]
x0 = [0]
u_max = 1
dt = 0.25
disturbance = 0.1
[define]
far = 2
"""
# 38 chunks, each with a block for both of two devices. Starts from -1.5 on are within reach.
LONG = ("--grid", "x=-3:3:601", "--seeds", "10", "--chunk", "160")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "")
    Path("p.toml").write_text(PROBLEM)
    # Each process compiles for itself, which would otherwise be most of the time here.
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def sweep(capsys):
    def run(*words):
        status = main(["sweep", "p.toml", *words, "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def reference(sweep):
    """The table of a sweep that was left in peace, with chunks of another size."""
    sweep(*LONG[:-2], "--out", "reference")
    return Path("reference/results.csv").read_text()


@contextmanager
def started(*words, **environment):
    # A proxy must not come between processes that meet on loopback.
    inherited = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    inherited.pop("JAX_COORDINATOR_BIND_ADDRESS", None)
    with subprocess.Popen(
        [sys.executable, "-m", "stlcbf", "sweep", "p.toml", *LONG, "--out", "out", *words],
        env=inherited | {"JAX_PLATFORMS": "cpu"} | environment,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def chunks():
    return {path: path.stat().st_ino for path in Path("out/chunks").glob("0*.npz")}


def test_a_killed_sweep_on_two_devices_resumes_on_one_with_the_same_table(sweep, reference):
    with started(JAX_NUM_CPU_DEVICES="2") as process:
        while len(chunks()) < 8 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    kept = chunks()
    assert 8 <= len(kept) < 38
    assert not Path("out/results.csv").exists()
    _, summary = sweep(*LONG, "--out", "out")
    assert summary["resumed"] == 160 * len(kept)
    assert kept.items() <= chunks().items()
    assert Path("out/results.csv").read_text() == reference


def test_two_processes_share_a_sweep(reference):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    cluster = ("--json", "--coordinator", address, "--processes", "2", "--process")
    with started(*cluster, "0") as first, started(*cluster, "1") as second:
        outputs = [process.communicate(timeout=600)[0] for process in (first, second)]
    assert (first.returncode, second.returncode) == (1, 1)
    assert json.loads(outputs[0])["rollouts"] == 6010
    assert json.loads(outputs[0])["versions"] == {sweep_store.VERSION: 6010}
    assert not outputs[1]
    assert Path("out/results.csv").read_text() == reference


def test_the_table_the_summary_and_the_plot(sweep):
    grids = ("--grid", "u_max=0.2,1,2", "--grid", "x=-3:3:21", "--grid", "far=2,2.5")
    status, summary = sweep(*grids, "--seeds", "2", "--out", "out", "--plot", "out/map.png")
    frame = pd.read_csv(summary["table"], float_precision="round_trip")
    assert list(frame)[:4] == ["u_max", "far", "x", "seed"]
    assert (status, summary["satisfied"], summary["rollouts"]) == (1, False, len(frame))
    assert frame.x[2] == -2.7
    reach = frame.x + 4 * (frame.u_max - 0.1) - frame.far
    assert frame.satisfied[reach > 0.1].all()
    assert (frame.status[reach < -0.1] == "NO_PLAN").all()
    assert summary["successes"] == frame.satisfied.sum()
    assert summary["statuses"] == frame.status.value_counts().to_dict()
    assert summary["worst"][0]["robustness"] == summary["robustness"] == frame.robustness.min()
    assert Path("out/map.png").read_bytes().startswith(b"\x89PNG")


def test_starts_from_a_box_and_from_a_file(sweep, capsys):
    box = ("--random", "50", "--box", "x=-1:1", "--seeds", "1")
    assert sweep(*box, "--out", "box")[0] == 0
    drawn = pd.read_csv("box/results.csv").x
    assert drawn.between(-1, 1).all() and drawn.nunique() == 50
    Path("starts.csv").write_text("name,x\na,0.5\nb,\nc,-50\n")
    assert main(["sweep", "p.toml", "--starts", "starts.csv", "--seeds", "1"]) == 1
    text = capsys.readouterr().out
    assert text.startswith("1 of 3 satisfied\n  status: 1 OK, 1 NO_PLAN, 1 BAD_STATE")
    assert text.split("Worst rows:\n")[1].splitlines()[1].split()[:2] == ["2", "-50"]


def test_float32(sweep):
    sweep(*LONG[:-2], "--out", "double")
    sweep(*LONG[:-2], "--out", "single", "--dtype", "float32")
    double, single = (pd.read_csv(f"{name}/results.csv") for name in ("double", "single"))
    assert (single.status == double.status).all() and (single.satisfied == double.satisfied).all()
    np.testing.assert_allclose(single.effort, double.effort, atol=1e-4)
    assert (single.effort != double.effort).any()


def test_a_progress_bar_is_drawn_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["sweep", "p.toml", "--seeds", "3"])
    assert "rollouts/s" in capsys.readouterr().err


def test_a_folder_is_resumed_only_by_its_own_sweep(sweep):
    words = ("--seeds", "5", "--out", "out")
    sweep(*words, "--chunk", "2")
    table = Path("out/results.csv").read_text()
    min(chunks()).write_bytes(b"PK")
    assert sweep(*words, "--chunk", "3")[1]["resumed"] == 3

    for change, name in [("x=0,1", "starts"), ("far=1", "spec"), ("u_max=2", "grid")]:
        status, report = sweep(*words, "--grid", change)
        assert status == 2 and f"differs in {name}" in report["error"]
    Path("p.toml").write_text(PROBLEM.replace("0.25", "0.5"))
    assert "differs in dt" in sweep(*words)[1]["error"]
    Path("p.toml").write_text(PROBLEM)

    sweep("--seeds", "2", "--out", "other")
    next(Path("other/chunks").iterdir()).replace(min(chunks()))
    assert "from another sweep" in sweep(*words)[1]["error"]
    manifest = Path("out/sweep.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    assert "in format 2" in sweep(*words)[1]["error"]
    manifest.write_text("[")
    assert "does not describe a sweep" in sweep(*words)[1]["error"]
    manifest.unlink()
    assert "has results.csv but no sweep.json" in sweep(*words)[1]["error"]
    assert Path("out/results.csv").read_text() == table


def test_each_chunk_remembers_the_version_that_made_it(sweep, monkeypatch):
    def versions_after(version, *words):
        for module in (sweep_job, sweep_store):
            monkeypatch.setattr(module, "VERSION", version)
        return sweep("--seeds", "5", "--chunk", "2", *words)[1]["versions"]

    assert versions_after("1") == versions_after("1", "--out", "out") == {"1": 5}
    min(chunks()).unlink()
    assert versions_after("2", "--out", "out") == {"1": 3, "2": 2}
    max(chunks()).unlink()
    assert versions_after("3", "--out", "out") == {"1": 2, "2": 2, "3": 1}
    assert versions_after("1", "--out", "out") == {"1": 2, "2": 2, "3": 1}


def test_a_later_setting_counts_only_away_from_its_default(sweep, monkeypatch):
    def resumed(setting, out):
        Path("p.toml").write_text(setting + PROBLEM)
        report = sweep("--seeds", "5", "--out", out)[1]
        return report.get("error") or report["resumed"]

    assert resumed("", "calm") == 0
    # As a later release would add it.
    checked = controller.checked
    monkeypatch.setitem(controller.DEFAULTS, "tide", 0.0)
    monkeypatch.setattr(controller, "checked", lambda tide, **given: checked(**given))
    monkeypatch.setattr(problem, "KEYS", (*problem.KEYS, "tide"))

    assert resumed("", "calm") == resumed("tide = 0", "calm") == 5
    assert "differs in tide." in resumed("tide = 1", "calm")
    assert [resumed("tide = 1", "rough") for _ in range(2)] == [0, 5]
    assert "differs in tide." in resumed("", "rough")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--grid x=0:1", "NAME=LOW:HIGH:COUNT"),
        ("--grid x=0,nan", "NAME=LOW:HIGH:COUNT"),
        ("--grid x=0 --grid x=1", "'x' twice"),
        ("--grid fra=1", "Did you mean 'far'"),
        ("--grid u_max=0,1 --out out", "u_max must be a positive"),
        ("--grid x=0:1:100000 --seeds 100000", "limit"),
        ("--grid x=0 --random 3 --box x=0:1", "one of"),
        ("--random 3", "go together"),
        ("--random 3 --box far=0:1", "entries of the state"),
        ("--random 3 --box x=1:0", "NAME=LOW:HIGH"),
        ("--seeds 0", "whole number"),
        ("--starts none.csv", "none.csv"),
        ("--out p.toml", "Cannot keep a sweep"),
        ("--plot map.txt", "must end in"),
        ("--processes 2", "--coordinator"),
        ("--coordinator 7500", "HOST:PORT"),
        ("--coordinator 127.0.0.1:7500 --processes 2 --process 2 --out out", "below 2"),
    ],
)
def test_bad_options(sweep, words, message):
    status, report = sweep(*words.split())
    assert status == 2 and message in report["error"]
    assert os.listdir() == ["p.toml"]
