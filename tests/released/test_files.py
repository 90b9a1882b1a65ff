"""Problem files that 0.1.0 ran, and sweep folders that it wrote. Never write them anew.

NAME/ is the folder of `stlcbf sweep NAME.toml` with the OPTIONS below, and NAME.csv its table.
visit/ lacks its last chunk, as if the sweep had been killed.
"""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from stlcbf._cli import main, sweep_job, sweep_store

HERE = Path(__file__).parent
OPTIONS = {
    "visit": "--grid x=-20,0,1 --seeds 2 --chunk 2",
    "every_key": "",
    "unicycle": "--grid r=1,1.5 --dtype float32",
}
KEYS = """
    spec state x0 u_max dt define policy alpha beta margin disturbance order relax solver dynamics
    v_max
"""


@pytest.fixture(autouse=True)
def later_version(tmp_path, monkeypatch):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "")
    for module in (sweep_job, sweep_store):
        monkeypatch.setattr(module, "VERSION", "9.0")


@pytest.fixture
def sweep(capsys):
    def run(name, *words):
        main(["sweep", f"{name}.toml", *OPTIONS[name].split(), "--out", name, *words])
        text = capsys.readouterr().out
        return json.loads(text) if "--json" in words else text

    return run


def test_a_problem_file_with_every_key_runs(capsys):
    assert set(tomllib.loads(Path("every_key.toml").read_text())) == set(KEYS.split())
    assert main(["run", "every_key.toml", "--json"]) == 0
    report, released = json.loads(capsys.readouterr().out), pd.read_csv("every_key.csv").iloc[0]
    expected = {"satisfied": True, "status": "UNCERTIFIED", "steps": 200, "dt": 0.1}
    assert report.items() >= (expected | {"policy": "lazy"}).items()
    # A later planner may choose a slightly different path.
    assert report["robustness"] >= 0.1
    assert report["effort"] == pytest.approx(released.effort, rel=0.1)


@pytest.mark.parametrize("name", ["every_key", "unicycle"])
def test_a_finished_folder_gives_the_same_table(sweep, name):
    summary = sweep(name, "--json")
    assert summary["versions"] == {"0.1.0": summary["rollouts"]}
    assert Path(summary["table"]).read_text() == Path(f"{name}.csv").read_text()


def test_a_part_finished_folder_keeps_its_chunks_and_gains_the_rest(sweep):
    kept = {path: path.read_bytes() for path in Path("visit").rglob("*.*")}
    summary = sweep("visit", "--json")
    assert (summary["resumed"], summary["versions"]) == (4, {"0.1.0": 4, "9.0": 2})
    assert kept == {path: path.read_bytes() for path in kept}
    table, released = pd.read_csv(summary["table"]), pd.read_csv("visit.csv")
    assert table[:4].equals(released[:4])
    exact = ["x", "y", "seed", "satisfied", "status"]
    assert table[exact].equals(released[exact])
    assert list(table.effort) == pytest.approx(list(released.effort), rel=0.05)
    assert "resumed with 6 done\n  stlcbf versions: 4 by 0.1.0, 2 by 9.0\n" in sweep("visit")


def test_another_problem_is_refused_by_name(sweep):
    assert "it differs in policy. " in sweep("visit", "--policy", "lazy", "--json")["error"]
