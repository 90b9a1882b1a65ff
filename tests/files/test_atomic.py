import errno
import os
import stat

import pytest

from stlcbf import SpecError
from stlcbf._atomic import atomic_output

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and modes")


def write(path, text):
    with atomic_output(path) as draft:
        draft.write_text(text)


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Disk full"), SpecError)],
)
def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, failure, raised):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with pytest.raises(raised), atomic_output(target) as draft:
        draft.write_text("half")
        raise failure
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("gone/a.csv", "no folder"), ("", "names a folder"), ("a" * 300, "Cannot write")],
)
def test_a_bad_target_is_refused(tmp_path, name, cause):
    with pytest.raises(SpecError, match=cause):
        write(tmp_path / name, "new")
    assert not list(tmp_path.iterdir())


@posix
def test_permissions_are_those_of_a_plain_write(tmp_path):
    (tmp_path / "plain").write_text("")
    write(tmp_path / "out", "first")
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "out").chmod(0o640)
    write(tmp_path / "out", "second")
    assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == 0o640


@posix
def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


@posix
def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(tmp_path / "pipe", "new")
        assert reader.read() == "new"
