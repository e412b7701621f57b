import errno
import os
from pathlib import Path

import pytest

from support import make_link
from voi_gym.tools.files import atomic, check_format, check_writable, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(write, tmp_path):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as file:
        file.write(b"half of the new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("failing", ["os.fsync", "pathlib.Path.replace", "pathlib.Path.mkdir"])
def test_a_failed_write_names_its_file(failing, tmp_path, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(failing, full_disk)
    with pytest.raises(OSError, match="No space left") as failure:
        write_text(tmp_path / "results.json", "text")
    assert failure.value.filename == str(tmp_path / "results.json")
    assert failure.value.errno == errno.ENOSPC


def test_a_file_that_could_not_be_read_meanwhile_keeps_its_own_name(tmp_path):
    with pytest.raises(FileNotFoundError, match="source"), atomic(tmp_path / "copy") as file:
        file.write((tmp_path / "source").read_bytes())


def test_a_file_that_is_open_for_a_moment_is_replaced_afterwards(write, monkeypatch):
    path, replace, refusals = write("old"), Path.replace, [PermissionError(), PermissionError()]

    def as_on_windows(new, target):
        if refusals:
            raise refusals.pop()
        replace(new, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_text(path, "new")
    assert path.read_text() == "new"


@pytest.mark.skipif(os.name != "nt", reason="only Windows keeps an open file from being replaced")
def test_a_file_that_stays_open_is_refused_before_the_work_and_left_whole(write):
    with (path := write("old")).open():
        with pytest.raises(ValueError, match="table.csv cannot be replaced; if another program has it open"):
            check_writable(path, overwrite=True)
        with pytest.raises(PermissionError, match="close it"):
            write_text(path, "new")
    check_writable(path, overwrite=True)
    assert path.read_text() == "old"


def test_a_link_is_never_replaced(write, tmp_path):
    make_link(tmp_path / "link", path := write("old"))
    write_text(tmp_path / "link", "new")
    assert path.read_text() == "new"
    assert (tmp_path / "link").is_symlink()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes among the files")
def test_a_pipe_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="a device or a pipe"):
        check_writable(tmp_path / "pipe", overwrite=True)


def test_what_could_not_be_written_is_refused_beforehand(tmp_path):
    (tmp_path / "file").touch()
    for path, message in ((os.devnull, "a device or a pipe"), (tmp_path / "file/below", "not a writable folder")):
        with pytest.raises(ValueError, match=message):
            check_writable(path, True)
    for version in (0, "1", True):
        with pytest.raises(ValueError, match="a whole number from 1"):
            check_format("file", version, 1)
