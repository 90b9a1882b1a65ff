"""Markdown output."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as it arrives. Short rows are filled with empty cells."""

    def line(cells: Sequence[object]) -> None:
        padded = [*map(str, cells), *[""] * (len(header) - len(cells))]
        print("| " + " | ".join(cell.replace("|", "\\|") for cell in padded) + " |", flush=True)

    line(header)
    line(["---"] * len(header))
    for row in rows:
        line(row)
    print()


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def times(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.3g}x"


def skipped(package: str) -> str:
    return f"skipped: {package} is not installed"
