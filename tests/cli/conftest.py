import json
from dataclasses import dataclass

import pytest

from stlcbf._cli import main


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"not JSON: {word}"))


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    """Commands run in an empty folder, with the compilation cache switched off."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "")


@pytest.fixture
def cli(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return Result(status, *capsys.readouterr())

    return run
