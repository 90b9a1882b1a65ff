import pytest

from stlcbf import SpecError
from stlcbf._errors import did_you_mean
from stlcbf._text import MEGABYTE, decoded, read_text

TEXT = "café – 1\nx = 2\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_one_text(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_bytes_may_arrive_one_at_a_time(encoding):
    data = TEXT.replace("\n", "\r\n").encode(encoding)
    assert "".join(decoded((bytes([byte]) for byte in data), "a", 1)) == TEXT


def test_only_slips_are_offered():
    slips = "gaol goal, Speed speed, umax u_max, velocty velocity, xx x, x /odom/x, gool goal"
    for word, name in map(str.split, slips.split(",")):
        assert did_you_mean(word, ["other", name]) == f" Did you mean '{name}'?"
    others = "vx vy, vx x, R1 R2, goal1 goal2, alarm false, speed seeds, rate true, grant want"
    for word, name in map(str.split, others.split(",")):
        assert did_you_mean(word, [name]) == ""


def test_a_stray_byte_leaves_the_rest_as_utf8(tmp_path):
    (tmp_path / "a").write_bytes("θ ≤ 1 # caf".encode() + b"\xe9")
    assert read_text(tmp_path / "a") == "θ ≤ 1 # café"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "Office document"),
        (bytes(range(256)), "binary file"),
        (bytes(100), "binary file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b" " * (MEGABYTE + 1), "larger than 1 MB"),
    ],
    ids=["xlsx", "binary", "zeros", "cut", "large"],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(SpecError, match=cause):
        read_text(tmp_path / "a", megabytes=1)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("trace.cvs", "Did you mean 'trace.csv'"),
        ("gone/trace.csv", "no file"),
        (".", "is a folder"),
        ("trace.csv/a", "Cannot read|no file"),
        ("a\0b", "Cannot read"),
    ],
)
def test_a_path_with_no_file_is_refused(tmp_path, name, cause):
    (tmp_path / "trace.csv").touch()
    with pytest.raises(SpecError, match=cause):
        read_text(tmp_path / name)
