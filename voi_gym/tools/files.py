"""Writing files without ever losing one, and the format version that each carries."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .checks import SWITCH
from .messages import option

PathLike = str | os.PathLike[str]
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds between the tries to replace a file
_IN_USE = "cannot be replaced; if another program has it open, close it there"


def _replace(new: Path, target: Path) -> None:
    """Windows refuses while any program has either file open. A virus scanner or a reader soon lets go."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            new.replace(target)
            return
        time.sleep(pause)
    try:
        new.replace(target)
    except PermissionError as error:
        raise PermissionError(error.errno, _IN_USE) from error


@contextmanager
def atomic(path: PathLike) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of ``path`` only once it is complete. An ``OSError`` names ``path``."""
    target = Path(path).resolve()  # a link stays a link
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    except OSError as error:
        if error.filename and not partial.is_relative_to(str(error.filename)):  # the block failed to read another file
            raise
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


def _is_locked(path: Path) -> bool:
    """Whether the system keeps the file from being replaced, as Windows does while a spreadsheet shows it."""
    try:
        _replace(path, path)
    except PermissionError:
        return True
    return False


def check_writable(path: PathLike, overwrite: bool) -> None:
    """Refuse, before any work is done, a file that is in the way or that could not be written."""
    target = Path(path).absolute()
    if target.is_dir():
        raise ValueError(f"{path} is a folder; give a file name")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a device or a pipe; give the name of an ordinary file")
    if not SWITCH("overwrite", overwrite) and target.exists():
        raise ValueError(f"{path} exists already; choose another name, or pass {option('overwrite', True)}")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"cannot write {path}: {folder} is not a writable folder")
    if os.name == "nt" and target.exists() and _is_locked(target.resolve()):
        raise ValueError(f"{path} {_IN_USE}")


def check_format(path: PathLike, found: object, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(f"{path}: the format version must be a whole number from 1, not {found!r}")
    if found > newest:
        raise ValueError(f"{path} has format {found}, and this voi-gym reads up to {newest}; upgrade voi-gym")
