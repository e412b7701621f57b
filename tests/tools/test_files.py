import os

import pytest

from voi_gym.tools.files import atomic, check_writable, write_text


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
