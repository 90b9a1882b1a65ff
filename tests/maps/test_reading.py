"""Maps and polygons as people give them."""

import numpy as np
import pytest
from PIL import Image

import stlcbf
from stlcbf import SpecError
from stlcbf._footprints.maps import read_map

GREYS = [[0, 1, 49, 50, 100, 205, 206, 255]]


def free(path):
    return read_map(str(path)).free.astype(int).tolist()


@pytest.mark.parametrize("image", ["floor.pgm", "floor.png"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [0, 0, 0, 0, 0, 0, 1, 1]),
        ({"free_thresh": 0.25}, [0, 0, 0, 0, 0, 1, 1, 1]),
        ({"free_thresh": 50 / 255}, [0, 0, 0, 0, 0, 0, 1, 1]),  # a tie is not free
        ({"free_thresh": 0.9, "occupied_thresh": 0.1}, [0, 0, 0, 0, 0, 0, 0, 1]),
        ({"negate": 1}, [1, 1, 1, 0, 0, 0, 0, 0]),
        ({"negate": "true", "mode": "Scale"}, [1, 1, 1, 0, 0, 0, 0, 0]),
        ({"negate": 1, "mode": "raw"}, [1, 0, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_which_greys_are_free(save_map, image, keys, expected):
    assert free(save_map(GREYS, image=image, **keys)) == [expected]


def test_colour_alpha_and_depth(save_map):
    pixels = [[(255, 255, 255, 255), (255, 255, 255, 254), (255, 255, 0, 255), (0, 0, 0, 9)]]
    assert free(save_map(pixels, image="floor.png")) == [[1, 0, 0, 0]]
    assert free(save_map(pixels, image="floor.png", mode="raw")) == [[0, 0, 0, 1]]
    deep = Image.fromarray(np.array([[300, 205 * 257, 65535]], np.uint16))
    assert free(save_map(deep, image="floor.png")) == [[0, 0, 1]]


def test_the_first_row_is_the_top_and_yaw_turns_about_the_origin(save_map):
    path = save_map([[254, 0], [0, 0]], resolution=1, origin=[10, 0, np.pi / 2])
    points = {"x": [[8.5], [9.5], [8.5], [10.5]], "y": [[0.5], [0.5], [1.5], [1.5]]}
    verdicts = stlcbf.satisfied("!walls", points, define={"walls": {"map": path}})
    assert verdicts.tolist() == [True, False, False, False]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_yaml_as_people_save_it(save_map, encoding):
    path = save_map(GREYS)
    plain = read_map(str(path))
    lines = ["# the office", "---", 'image: "floor.pgm"  # scan', "resolution:\t1e-1", "origin:"]
    lines += ["  - 0.0", "  - 0", "  - '0'", "negate: False", "mode: “trinary”", "author: me"]
    lines += ["occupied_thresh: .65", "free_thresh: 0.196  "]
    path.write_bytes("\r\n".join(lines).encode(encoding))
    assert read_map(str(path)) == plain


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"resolution": None, "resolutoin": 1}, "lacks resolution.*Did you mean 'resolution'"),
        ({"resolution": 0}, "resolution must be positive"),
        ({"resolution": "0,05"}, "resolution must be a finite number; got '0,05'"),
        ({"resolution": "!!python/object/apply:float [1]"}, "must be a finite number"),
        ({"origin": [0, 0]}, "origin must be three numbers"),
        ({"origin": "[0, nan, 0]"}, "origin must be a finite number"),
        ({"origin": "[0, 0"}, "not valid YAML at line"),
        ({"negate": "maybe"}, "negate must be"),
        ({"mode": "binary"}, "mode must be one of"),
        ({"free_thresh": 0}, "no free cell"),
    ],
)
def test_faulty_keys_are_named(save_map, keys, cause):
    with pytest.raises(SpecError, match=cause):
        read_map(str(save_map(GREYS, **keys)))


@pytest.mark.parametrize("name", ["floor.pgm", "floor.png"])
def test_a_cut_or_missing_image(save_map, name):
    path = save_map(np.random.default_rng(0).integers(0, 256, (40, 40)), image=name)
    image = path.with_name(name)
    whole = image.read_bytes()
    for size in (0, 4, len(whole) // 2):
        image.write_bytes(whole[:size])
        with pytest.raises(SpecError, match="cut short"):
            read_map(str(path))
    image.unlink()
    with pytest.raises(SpecError, match="There is no image"):
        read_map(str(path))


@pytest.mark.parametrize("side", [6_000, 10_000, 100_000])
def test_an_oversized_image_is_refused_from_its_header(save_map, side):
    path = save_map(GREYS)
    path.with_name("floor.pgm").write_bytes(f"P5\n{side} {side}\n255\n".encode())
    with pytest.raises(SpecError, match="limit is 25,000,000 cells"):
        read_map(str(path))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"polygon": [[0, 0], [2, 2], [2, 0], [0, 2]]}, r"crosses or touches itself at \(1, 1\)"),
        ({"polygon": [[0, 0], [1, 1], [0, 0]]}, "at least 3"),
        ({"polygon": []}, "at least 3"),
        ({"polygon": [[0, 0], [1, 1], [2, 2]]}, "no area"),
        ({"polygon": [[0, 0], [1, 1, 1], [2, 0]]}, "corner 2 is not such a pair"),
        ({"polygon": [[0, 0], [1, np.nan], [2, 0]]}, "Corner 2 must be finite"),
        ({"polygon": np.zeros((20_000, 2))}, "limit is 10,000"),
        ({"poligon": []}, "Did you mean 'polygon'"),
        ({"map": 3}, "path of its YAML file"),
        ({"map": "nowhere.yaml"}, "There is no file nowhere.yaml"),
        ({"map": "floor.pgm"}, "Name the YAML file"),
    ],
)
def test_faulty_tables_are_named_only_if_used(table, cause):
    with pytest.raises(SpecError, match=f"definition of P: .*{cause}"):
        stlcbf.parse("G !P", {"P": table})
    assert stlcbf.parse("x > 0", {"P": table}) == stlcbf.parse("x > 0")


def test_they_print_by_name_and_parse_back(flat, cup):
    define = {"walls": flat, "cup": cup}
    formula = stlcbf.parse("G !walls & F[0,2] cup", define)
    assert str(formula) == "G !walls & F[0,2] cup"
    assert stlcbf.parse(formula.latex(), define) == formula
    assert stlcbf.parse(str(formula), define | {"cup": flat}) != formula
