"""Planning on a large map: five targets in a drawn building of 2,000 by 2,000 cells.

The building is 100 m square, with 100 rooms, doors of 0.9 m and scattered furniture. The ragged one
has walls roughened by a cell, as a scan leaves them. The time is that of `compile` in a warm
process, from the map's files to a checked controller. Memory is the process's peak so far. Every
plan is simulated and checked by the exact monitor. Linux and macOS.
"""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import binary_dilation

import stlcbf
from benchmarks.measure import case_study, cold_compile, disc, require
from benchmarks.memory import peak_gigabytes
from benchmarks.report import duration, table

CELLS, ROOM, WALL, DOOR = 2_000, 200, 4, 18
TARGETS = [(85, 15), (95, 95), (45, 55), (15, 85), (65, 75)]  # each in the middle of a room


def building(is_ragged: bool) -> np.ndarray:
    """The cells that are not free. Each room has a door in most of its walls."""
    rng, blocked = np.random.default_rng(0), np.zeros((CELLS, CELLS), bool)
    corners = list(product(range(0, CELLS, ROOM), repeat=2))
    for (row, column), view in product(corners, (blocked, blocked.T)):
        view[row : row + WALL, column : column + ROOM] = True
        if row and rng.random() < 0.75:
            door = column + rng.integers(2 * WALL, ROOM - DOOR - WALL)
            view[row : row + WALL, door : door + DOOR] = False
        for _ in range(3):
            (top, left), (height, width) = rng.integers(25, 150, 2), rng.integers(4, 25, 2)
            view[row + top : row + top + height, column + left : column + left + width] = True
    for row, column in corners:
        blocked[row + 85 : row + 115, column + 85 : column + 115] = False
    return blocked | (is_ragged & binary_dilation(blocked) & (rng.random(blocked.shape) < 0.3))


def saved(blocked: np.ndarray, folder: Path) -> Path:
    Image.fromarray(np.where(blocked[::-1], 0, 254).astype(np.uint8)).save(folder / "map.pgm")
    keys = "image: map.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\n"
    (folder / "map.yaml").write_text(keys + "occupied_thresh: 0.65\nfree_thresh: 0.196\n")
    return folder / "map.yaml"


def row(is_ragged: bool, margin: float) -> list[str]:
    spec = " & ".join(["G !walls", *(f"F[0,500] {disc(*at, 0.5)}" for at in TARGETS)])
    robot = {"state": ["x", "y"], "x0": [5, 5], "u_max": 1, "dt": 0.1, "margin": margin}
    with tempfile.TemporaryDirectory() as folder:
        define = {"walls": {"map": saved(building(is_ragged), Path(folder))}}
        controller, seconds = cold_compile({"spec": spec, "define": define, **robot})
    require(controller.simulate().satisfied, "the path satisfies the spec")
    walls = "ragged" if is_ragged else "straight"
    return [walls, f"{margin:g} m", duration(seconds), f"{peak_gigabytes():.2f} GB"]


def main() -> None:
    stlcbf.compile(**case_study())
    rows = (row(*case) for case in product((False, True), (0, 0.3)))
    table(["Walls", "Margin", "Time", "Peak memory"], rows)


if __name__ == "__main__":
    main()
