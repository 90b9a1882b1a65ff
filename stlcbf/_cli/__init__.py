"""The `stlcbf` command."""

from stlcbf._cli.frame import main

__all__ = ["main"]
