"""Imports point one way, and the public surface is the one that was meant."""

import ast
from pathlib import Path

import pytest

import stlcbf

PACKAGE = Path(stlcbf.__file__).parent
# Each stage may import from those before it.
STAGES = """
    _errors _limits _numerics _status _syntax _passes _geometry _monitor _mission _planning
    _lowering _control _sweep _plots _api _files _cli testing
""".split()  # noqa: SIM905


def imported_stages(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("stlcbf."))


def test_every_folder_and_module_is_a_stage():
    found = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert found - {"__init__", "__main__"} == set(STAGES)


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_only_earlier_ones(stage):
    for file in [*PACKAGE.glob(f"{stage}.py"), *PACKAGE.glob(f"{stage}/**/*.py")]:
        later = set(imported_stages(file)) - set(STAGES[: STAGES.index(stage) + 1])
        assert not later, f"{file.relative_to(PACKAGE)} imports {later}"


def test_every_public_name_is_documented_and_typed():
    manual = "".join(page.read_text("utf-8") for page in (PACKAGE.parent / "docs").glob("*.md"))
    for name in stlcbf.__all__:
        assert getattr(stlcbf, name).__doc__, name
        assert name in manual, name
    assert (PACKAGE / "py.typed").exists()
