"""The bound on compiled code, in a folder as 0.1.0 filled it: bare `-cache` files."""

import os
from pathlib import Path

import jax
import pytest

from stlcbf._cli import cache


@pytest.fixture
def settings(monkeypatch):
    settings = {}
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    return settings


@pytest.fixture
def folder(tmp_path, monkeypatch, settings):
    """Five entries, oldest first, where three fit."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    monkeypatch.delenv("JAX_COMPILATION_CACHE_MAX_SIZE", raising=False)
    monkeypatch.setattr(cache, "MAX_BYTES", 300)
    folder = tmp_path / "stlcbf" / "jax"
    folder.mkdir(parents=True)
    for time, name in enumerate(["notes", *(f"{key}-cache" for key in "abcde")]):
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (time, time))
    return folder


def test_the_least_recently_used_entries_go(folder):
    os.utime(folder / "a-cache", (9, 1))  # written first, but read last
    cache.enable_compilation_cache()
    assert sorted(os.listdir(folder)) == ["a-cache", "d-cache", "e-cache", "notes"]


@pytest.mark.parametrize("variable", ["DIR", "MAX_SIZE"])
def test_nothing_goes_if_the_user_chose_the_folder_or_the_bound(folder, monkeypatch, variable):
    value = str(folder) if variable == "DIR" else "-1"
    monkeypatch.setenv(f"JAX_COMPILATION_CACHE_{variable}", value)
    cache.enable_compilation_cache()
    assert len(os.listdir(folder)) == 6


def test_an_entry_that_another_command_removed_leaves_the_cache_on(folder, monkeypatch, settings):
    monkeypatch.setattr(Path, "glob", lambda *_: [folder / "gone-cache"])
    cache.enable_compilation_cache()
    assert settings["jax_compilation_cache_dir"] == str(folder)


def test_jax_names_its_entries_as_the_bound_expects(tmp_path, monkeypatch):
    from jax._src.lru_cache import LRUCache

    LRUCache(str(tmp_path), max_size=-1).put("key", bytes(100))
    monkeypatch.setattr(cache, "MAX_BYTES", 0)
    cache._trim(tmp_path)
    assert not os.listdir(tmp_path)
