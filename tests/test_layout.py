"""Imports point one way, and the public surface is the one that was meant."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import stlcbf

PACKAGE = Path(stlcbf.__file__).parent
# Each stage may import from those before it.
STAGES = """
    _version _errors _limits _numerics _reductions _arguments _status _text _atomic _progress
    _footprints _syntax _passes _geometry _monitor _robots _mission _certificate _planning _barriers
    _control _synthesis _sweep _plots _export _files _api _cli testing
""".split()  # noqa: SIM905


FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in PACKAGE.rglob("*.py")
    if path.stem not in ("__init__", "__main__")
}


def imports(module):
    """The package's modules that one imports anywhere, even lazily or for types."""
    for node in ast.walk(FILES[module]):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        yield from {name.removeprefix("stlcbf.") for name in names} & FILES.keys()


def stage(module):
    return module.partition(".")[0]


def test_every_folder_and_module_is_a_stage():
    assert set(map(stage, FILES)) == set(STAGES)


def test_a_stage_imports_only_earlier_ones():
    for module in FILES:
        for other in imports(module):
            assert STAGES.index(stage(other)) <= STAGES.index(stage(module)), (module, other)


def test_no_files_import_each_other():
    TopologicalSorter({module: set(imports(module)) for module in FILES}).prepare()


def test_the_checker_reads_the_spec_for_itself_and_calls_no_solver():
    for module in (module for module in FILES if stage(module) == "_certificate"):
        assert not {"_mission", "_planning"} & set(map(stage, imports(module)))
        assert "_geometry.cones" not in imports(module)


def test_no_class_name_is_used_twice():
    classes = (node for tree in FILES.values() for node in tree.body if type(node) is ast.ClassDef)
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_public_name_is_documented_and_typed():
    manual = "".join(page.read_text("utf-8") for page in (PACKAGE.parent / "docs").glob("*.md"))
    for name in stlcbf.__all__:
        assert getattr(stlcbf, name).__doc__, name
        assert name in manual, name
    assert (PACKAGE / "py.typed").exists()
