"""Scenario files."""

import os
import tomllib
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..tools.files import PathLike, check_format, check_writable, write_text
from ..tools.tables.text import open_text

FORMAT = 1
FILE_PARAMETERS = ("sensors_file", "trajectory_file")
CODE_PARAMETERS = ("dynamics", "jacobian")


def _map_paths(given: dict[str, Any], convert: Callable[[str], str]) -> None:
    for name, value in given.items():
        if isinstance(value, str) and value:
            source, _, function = value.rpartition(":")
            if name in FILE_PARAMETERS:
                given[name] = convert(value)
            elif name in CODE_PARAMETERS and source.endswith(".py"):
                given[name] = f"{convert(source)}:{function}"


def read_toml(path: PathLike) -> dict[str, Any]:
    with open_text(path, "scenario file") as file:
        text = file.read()
    try:
        given = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    check_format(path, given.pop("format", 1), FORMAT)
    return from_portable(given, path)


def from_portable(given: dict[str, Any], path: PathLike) -> dict[str, Any]:
    """Parameters as the file at ``path`` holds them, with their paths made absolute."""
    folder = Path(path).absolute().parent
    _map_paths(given, lambda inner: str(folder / os.path.expanduser(inner.replace("\\", "/"))))
    return given


def function_name(function: Any) -> str:
    return f"{getattr(function, '__module__', '')}:{getattr(function, '__qualname__', type(function).__name__)}"


def plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Parameters in the types that TOML and JSON have."""
    converted: dict[str, Any] = {
        name: function_name(value) if callable(value) else value for name, value in settings.items()
    }
    if converted.get("sensor_kinds"):
        converted["sensor_kinds"] = [asdict(kind) for kind in converted["sensor_kinds"]]
    return converted


def to_portable(settings: dict[str, Any], path: PathLike) -> dict[str, Any]:
    """Parameters as the file at ``path`` holds them: plain, and with paths relative to it."""
    for name in CODE_PARAMETERS:
        function = settings.get(name)
        if callable(function) and ("<" in getattr(function, "__qualname__", "<") or function.__module__ == "__main__"):
            raise ValueError(f"{name} cannot be saved, as it cannot be imported; give it as 'file.py:function'")
    given = {name: value for name, value in plain(settings).items() if value is not None}
    folder = Path(path).absolute().parent
    _map_paths(given, lambda inner: Path(os.path.relpath(inner, folder)).as_posix())
    return given


def write_toml(path: PathLike, settings: dict[str, Any], overwrite: bool) -> None:
    import tomli_w

    check_writable(path, overwrite, "overwrite=True")
    write_text(path, tomli_w.dumps({"format": FORMAT, **to_portable(settings, path)}))
