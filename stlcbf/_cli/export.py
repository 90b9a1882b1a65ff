"""`stlcbf export`: a controller as C."""

import argparse

from stlcbf._cli.cache import enable_compilation_cache
from stlcbf._cli.output import Exit, print_text
from stlcbf._cli.source import controller_of
from stlcbf._errors import SpecError


def execute(arguments: argparse.Namespace) -> Exit:
    if not arguments.c:
        raise SpecError("--c needs the name of a folder.")
    enable_compilation_cache()
    dtype = "float32" if arguments.float else "float64"
    paths = controller_of(arguments).export_c(arguments.c, prefix=arguments.prefix, dtype=dtype)
    print_text("\n".join(map(str, paths)))
    return Exit.SATISFIED
