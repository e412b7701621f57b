import os

import pytest

from voi_gym.tools.files import atomic, check_format, check_writable, write_text


def test_a_failed_write_leaves_the_old_file_and_nothing_else(write, tmp_path):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), atomic(path) as file:
        file.write(b"half of the new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_links_and_pipes_are_never_replaced(write, tmp_path):
    (tmp_path / "link").symlink_to(path := write("old"))
    write_text(tmp_path / "link", "new")
    assert path.read_text() == "new" and (tmp_path / "link").is_symlink()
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
