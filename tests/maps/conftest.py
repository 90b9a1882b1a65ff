import numpy as np
import pytest
from PIL import Image

KEYS = {
    "image": "floor.pgm",
    "resolution": 0.1,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


@pytest.fixture
def save_map(tmp_path):
    """Writes pixels, top row first, and their YAML file. A key that is None is left out."""

    def save(pixels, **changes):
        keys = KEYS | changes
        image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(np.uint8(pixels))
        image.save(tmp_path / (keys["image"] or "floor.pgm"))
        lines = (f"{key}: {value}\n" for key, value in keys.items() if value is not None)
        (tmp_path / "floor.yaml").write_text("".join(lines))
        return tmp_path / "floor.yaml"

    return save


@pytest.fixture
def flat(save_map):
    """6 m by 4 m, with a wall at x = 3 that has doors at y = 1 to 1.3 and at y = 3 to 3.8."""
    pixels = np.full((40, 60), 254)
    pixels[:, 30] = 0
    pixels[10:13, 30] = pixels[30:38, 30] = 254
    pixels[20, 10] = 0  # the leg of a chair
    return {"map": str(save_map(pixels[::-1]))}


@pytest.fixture
def speckled(save_map):
    """A turned map with blobs, lone cells, and cells that meet at a corner."""
    free = np.random.default_rng(0).random((30, 44)) > 0.03
    free[4:12, 6:11] = free[20:, 30:33] = False
    free[15, 15] = free[16, 16] = False
    return {"map": str(save_map(254 * free[::-1], origin=[-1, 0.5, 0.4]))}


@pytest.fixture(scope="session")
def cup():
    return {"polygon": [[0, 0], [6, 0], [6, 6], [4, 6], [4, 2], [2, 2], [2, 6], [0, 6]]}
