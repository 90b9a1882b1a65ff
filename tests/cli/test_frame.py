import io
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from stlcbf import Infeasible, __version__
from stlcbf._cli import check, main
from stlcbf._cli.cache import enable_compilation_cache


def fail_with(monkeypatch, error):
    def execute(arguments):
        raise error

    monkeypatch.setattr(check, "execute", execute)


def test_version(cli):
    result = cli("--version")
    assert (result.status, result.out) == (0, f"stlcbf {__version__}\n")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "stlcbf", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "check" in result.stdout
    assert "argparse" in imported
    assert imported.isdisjoint({"jax", "sympy", "matplotlib"})


def test_a_picture_needs_no_working_back_end(monkeypatch):
    Path("a.csv").write_text("t,x\n0,1\n")
    monkeypatch.setenv("MPLBACKEND", "module://no_such_back_end")
    words = ["check", "x > 0", "a.csv", "--plot", "a.png"]
    subprocess.run([sys.executable, "-m", "stlcbf", *words], check=True)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [([], "COMMAND"), (["chekc"], "Did you mean 'check'"), (["check", "x > 0"], "TRACE.csv")],
)
def test_bad_usage_is_bad_input(cli, words, cause):
    plain, as_json = cli(*words), cli(*words, "--json")
    assert plain.status == as_json.status == 2
    assert cause in plain.err
    assert not plain.out
    assert cause in as_json.json["error"]


def test_infeasible_is_reported_with_its_details(cli, monkeypatch):
    fail_with(monkeypatch, Infeasible("No plan.", ("F a", "F b"), np.True_, (1.5, np.inf)))
    result = cli("check", "a", "b", "--json")
    assert result.status == 1
    assert result.json == {
        "error": "No plan.",
        "satisfied": False,
        "robustness": None,
        "subtasks": ["F a", "F b"],
        "proven": True,
        "u_max": [1.5, None],
    }


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (MemoryError(), 2), (KeyError(), 3)]
)
def test_only_a_bug_shows_a_traceback_and_none_passes_for_a_verdict(
    cli, monkeypatch, error, status
):
    fail_with(monkeypatch, error)
    result = cli("check", "a", "b")
    assert result.status == status
    assert ("Traceback" in result.err) == (status == 3)


def test_a_console_without_unicode_gets_escapes(monkeypatch):
    Path("a.csv").write_text("t,x\n0,1\n")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["check", "x ≥ 0", "a.csv"]) == 0
    assert rb"x \u2265 0" in sys.stdout.buffer.getvalue()


def test_a_closed_pipe_keeps_the_verdict(monkeypatch):
    Path("a.csv").write_text("t,x\n0,1\n")
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(["check", "x < 0", "a.csv"]) == 1


@pytest.mark.parametrize(
    ("variable", "value", "folder"),
    [
        ("XDG_CACHE_HOME", "cache", "cache/stlcbf/jax"),
        ("JAX_COMPILATION_CACHE_DIR", "mine", "mine"),
        ("XDG_CACHE_HOME", "file", None),
    ],
)
def test_the_cache_goes_where_the_user_says(monkeypatch, tmp_path, variable, value, folder):
    (tmp_path / "file").touch()
    settings = {}
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv(variable, str(tmp_path / value))
    enable_compilation_cache()
    assert settings["jax_compilation_cache_dir"] == (folder and str(tmp_path / folder))
