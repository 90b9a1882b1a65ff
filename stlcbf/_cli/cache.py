"""JAX's compilation cache, which spares a command the compiling that an earlier one did."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import jax

MAX_BYTES = 256 * 2**20


def enable_compilation_cache() -> None:
    """Call before the first compilation. Does nothing if the cache cannot be written."""
    try:
        chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
        if chosen == "" or (chosen and "://" in chosen):
            return  # switched off, or remote: JAX reads the variable itself
        folder = Path(chosen) if chosen else _user_cache() / "stlcbf" / "jax"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # JAX runs what it finds here
        writable = os.access(folder, os.W_OK)
        if not chosen and "JAX_COMPILATION_CACHE_MAX_SIZE" not in os.environ:
            _trim(folder)
    except (OSError, RuntimeError):  # the latter if the user has no home
        writable = False
    jax.config.update("jax_compilation_cache_dir", str(folder) if writable else None)
    if writable and "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        # By default JAX keeps only kernels that took over a second.
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _trim(folder: Path) -> None:
    """JAX's own bound needs `filelock`, and stores nothing beside an entry made without it."""
    with suppress(OSError):  # another command may be trimming too
        entries, total = {path: path.stat() for path in folder.glob("*-cache")}, 0
        for path in sorted(entries, key=lambda p: -max(entries[p].st_atime, entries[p].st_mtime)):
            total += entries[path].st_size
            if total > MAX_BYTES:
                path.unlink()


def _user_cache() -> Path:
    if os.path.isabs(chosen := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(chosen)
    usual = {"win32": "AppData/Local", "darwin": "Library/Caches"}
    return Path.home() / usual.get(sys.platform, ".cache")
