"""Maps in the format of ROS's map_server: a YAML file beside an image.

Where releases of ROS read a pixel differently, it is free only if all of them say so.
"""

import os
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from stlcbf._errors import SpecError, did_you_mean
from stlcbf._footprints.shapes import Grid
from stlcbf._limits import MAX_CONSTANT, MAX_MAP_CELLS, MAX_MAP_EDGES
from stlcbf._text import STRAIGHT_QUOTES, plain_typography, quoted, read_text, similar_file

_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "y"), 1) | dict.fromkeys(
    ("false", "no", "off", "n"), 0
)
_FORMATS = ("PPM", "PNG", "BMP", "JPEG")  # PPM includes PGM


def read_map(path: str) -> Grid:
    if path.lower().endswith((".pgm", ".png")):
        raise SpecError(f"{path} is the map's image. Name the YAML file beside it.")
    keys = _read_keys(path)
    resolution, origin = _number(keys["resolution"], "resolution", path), keys["origin"]
    if not resolution >= 1 / MAX_CONSTANT:
        raise SpecError(f"In {path}, resolution must be positive; got {resolution:g}.")
    if not isinstance(origin, list) or len(origin) != 3:
        raise SpecError(f"In {path}, origin must be three numbers, as in [x, y, yaw].")
    x, y, yaw = (_number(value, "each entry of origin", path) for value in origin)
    if not isinstance(keys["image"], str) or not keys["image"]:
        raise SpecError(f"In {path}, image must name a file.")
    is_raw = _mode(keys, path) == "raw"
    is_free = _rule(keys, is_raw, path)
    greys, opaque = _read_image(os.path.join(os.path.dirname(path), keys["image"]), path)
    free = np.logical_and.reduce([is_free(grey) for grey in greys]) & (opaque | is_raw)
    return checked_grid(Grid(free[::-1], resolution, (x, y), yaw), path)


def checked_grid(grid: Grid, path: str) -> Grid:
    if not grid.free.any():
        raise SpecError(f"The map {path} has no free cell. Check negate, mode and free_thresh.")
    grid = _shared(grid)
    if len(grid.edges) > MAX_MAP_EDGES:
        raise SpecError(
            f"The free cells of {path} have {len(grid.edges):,} straight edges, and the limit is "
            f"{MAX_MAP_EDGES:,}. Remove its speckles, or crop it."
        )
    return grid


@lru_cache(maxsize=8)
def _shared(grid: Grid) -> Grid:
    """An equal grid that was read before, with all that is known of it."""
    return grid


def _read_keys(path: str) -> dict[str, Any]:
    import yaml

    text = plain_typography(read_text(path, megabytes=1)).translate(STRAIGHT_QUOTES)
    try:
        # This loader builds only text, lists and tables, so that 5e-2 is not half a number.
        keys = yaml.load(text.replace("\t", " "), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, fault = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f" at line {mark.line + 1}" if mark else ""
        raise SpecError(f"{path} is not valid YAML{where}: {fault or 'unreadable'}.") from None
    if not isinstance(keys, dict):
        raise SpecError(f"{path} is not a map's YAML file, with lines such as 'image: map.pgm'.")
    if missing := [key for key in _KEYS if key not in keys]:
        slips = (key for key in keys if key not in _KEYS and did_you_mean(key, missing))
        advice = next((f" It has {quoted(key)}.{did_you_mean(key, missing)}" for key in slips), "")
        raise SpecError(
            f"{path} lacks {', '.join(missing)}. A map needs: {', '.join(_KEYS)}.{advice}"
        )
    return keys


def _number(value: object, what: str, path: str) -> float:
    try:
        number = float(value) if isinstance(value, str) else np.nan
    except ValueError:
        number = np.nan
    if not abs(number) <= MAX_CONSTANT:
        got = quoted(value) if isinstance(value, str) else f"a {type(value).__name__}"
        raise SpecError(f"In {path}, {what} must be a finite number; got {got}.")
    return number


def _mode(keys: dict[str, Any], path: str) -> str:
    mode = keys.get("mode", "trinary")
    if not isinstance(mode, str) or mode.lower() not in _MODES:
        got = f"; got {quoted(mode)}" if isinstance(mode, str) else ""
        raise SpecError(f"In {path}, mode must be one of {', '.join(_MODES)}{got}.")
    return mode.lower()


def _rule(keys: dict[str, Any], is_raw: bool, path: str) -> Callable[[np.ndarray], np.ndarray]:
    """Which grey levels are free. Trinary and scale differ only in cells that are not."""
    word = keys["negate"].lower() if isinstance(keys["negate"], str) else None
    negate = _BOOLEANS[word] if word in _BOOLEANS else _number(keys["negate"], "negate", path)
    free, occupied = (_number(keys[key], key, path) for key in ("free_thresh", "occupied_thresh"))
    if is_raw:
        return lambda grey: grey == 0
    # Compared as levels, with a little to spare, so that a tie is not free however it rounds.
    level = 255 * min(free, occupied) - 1e-4
    return lambda grey: grey < level if negate else grey > 255 - level


def _read_image(path: str, named_by: str) -> tuple[list[np.ndarray], np.ndarray]:
    """The grey levels from 0 to 255, by each way to find them; and which pixels are opaque."""
    from PIL import Image, UnidentifiedImageError

    if not os.path.isfile(path):
        raise SpecError(f"There is no image {path}, which {named_by} names.{similar_file(path)}")
    too_large = f"the limit is {MAX_MAP_CELLS:,} cells. Crop it, or use a coarser resolution."
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path, formats=_FORMATS) as image,  # which reads only the header
        ):
            if image.width * image.height > MAX_MAP_CELLS:
                raise SpecError(f"{path} is {image.width:,} by {image.height:,}, and {too_large}")
            return _levels(image)
    except Image.DecompressionBombError:
        raise SpecError(f"{path} is too large: {too_large}") from None
    except UnidentifiedImageError:
        fault = "is not a PGM, PNG, BMP or JPEG image, or is cut short in its header"
    except PermissionError as error:
        fault = f"cannot be read: {error.strerror}"
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        fault = f"is cut short or damaged ({error})"
    raise SpecError(f"{path} {fault}.")


def _levels(image: Any) -> tuple[list[np.ndarray], np.ndarray]:
    if image.mode.startswith("I"):  # 16 bits
        levels = np.asarray(image)
        return [levels / np.float32(257)], levels != image.info.get("transparency", -1)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return [np.asarray(image.convert("L"))], np.array(True)
    image = image.convert("RGBA")
    pixels = np.asarray(image)
    mean = pixels[..., :3].mean(axis=2, dtype=np.float32)
    return [np.asarray(image.convert("L")), mean], pixels[..., 3] == 255
