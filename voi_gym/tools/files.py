"""Writing files without ever losing one, and the format version that each carries."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .messages import option

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of ``path`` only once it is complete."""
    target = Path(path).resolve()  # a link stays a link
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse, before any work is done, a file that is in the way or that could not be written."""
    target = Path(path).absolute()
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give a file name")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a device or a pipe; give the name of an ordinary file")
    if target.exists() and not overwrite:
        raise ValueError(f"{path} exists already; choose another name, or pass {option('overwrite', True)}")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: {folder} is not a writable folder")


def check_format(path: PathLike, found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(f"{path}: the format version must be a whole number from 1, not {found!r}")
    if found > newest:
        raise ValueError(f"{path} has format {found}, and this voi-gym reads up to {newest}; upgrade voi-gym")
