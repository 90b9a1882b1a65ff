import importlib
from pathlib import Path

import pytest


@pytest.fixture
def completeness(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    module = importlib.import_module("benchmarks.completeness")
    monkeypatch.setattr(module, "enable_compilation_cache", lambda: None)
    return module
