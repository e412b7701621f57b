"""Scenario files."""

import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

from ..moved import RECORDED_AS
from ..tools.files import PathLike, check_format, check_writable, write_text
from ..tools.messages import notify
from ..tools.text_files import parse_text

FORMAT = 1
FILES = ("sensors_file", "trajectory_file", "measurements_file")
_CODE = ("dynamics", "jacobian", "measure", "channel", "estimator", "cost", "step")
_MOST_BYTES = 10**7
_LONGEST_KEY = re.compile(r"^\s*\[*(?:[^.=\n#,\[]*\.){50}", re.MULTILINE)


def map_code(given: dict[str, Any], convert: Callable[[str, Any], Any]) -> dict[str, Any]:
    """Return plain parameters with ``convert(name, value)`` in place of each of the user's functions."""
    code = {name for name in _CODE if given.get(name) and not isinstance(given[name], int | float | list | tuple)}
    mapped = {name: convert(name, value) if name in code else value for name, value in given.items()}
    for name, value in given.items():
        if isinstance(value, list | tuple) and any(isinstance(each, dict) for each in value):  # a list of tables
            mapped[name] = [map_code(each, convert) if isinstance(each, dict) else each for each in value]
    return mapped


def code_in(settings: dict[str, Any]) -> dict[str, list[Any]]:
    """Return the user's functions, classes and objects, or the text that names them, by their parameter."""
    found: dict[str, list[Any]] = {}
    for parameter, value in plain(settings).items():

        def keep(_: str, code: Any, parameter: str = parameter) -> None:
            if not isinstance(code, str) or ":" in code:  # other text names something of ours, such as "range"
                found.setdefault(parameter, []).append(code)

        map_code({parameter: value}, keep)
    return found


def _map_paths(given: dict[str, Any], convert: Callable[[str], str]) -> dict[str, Any]:
    def of_code(_: str, value: Any) -> Any:
        source, _, function = value.rpartition(":") if isinstance(value, str) else ("", "", "")
        return f"{convert(source)}:{function}" if source.endswith(".py") else value

    def of_files(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(map(of_files, value))
        return convert(value) if isinstance(value, str) and value else value

    return map_code(given, of_code) | {name: of_files(given[name]) for name in FILES if name in given}


def parse_toml(text: str) -> dict[str, Any]:
    """Parse a scenario file's text. A key with very many dots is refused as nested too deeply."""
    if _LONGEST_KEY.search(text):  # the parser's time grows with the square of a dotted key's length
        raise RecursionError
    return tomllib.loads(text)


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return the parameters in a scenario file, with their paths made absolute."""
    given = parse_text(path, "scenario file", parse_toml, _MOST_BYTES)
    if not given:
        notify(f"{path} sets no parameter, so every default holds")
    check_format(path, given.pop("format", 1), FORMAT)
    return from_portable(given, path)


def from_portable(given: dict[str, Any], path: PathLike) -> dict[str, Any]:
    """Return parameters that were read from the file at ``path``, with their paths made absolute.

    A path is looked for beside the name that the file was opened by, and then beside where its links lead.
    """

    def located(inner: str) -> str:
        inner = os.path.expanduser(inner.replace("\\", "/"))
        folders = (Path(path).absolute().parent, Path(path).resolve().parent)
        places = [os.path.abspath(folder / inner) for folder in folders]
        return next(filter(os.path.exists, places), places[0])

    return _map_paths(given, located)


def module_name(code: Any) -> str:
    """Return the module of a function, class or object, as files record it."""
    module = getattr(code, "__module__", "")
    return RECORDED_AS.get(module, module)


def function_name(function: Any) -> str:
    """Return "module:name" for a function or class, or for the class of an object."""
    return f"{module_name(function)}:{getattr(function, '__qualname__', type(function).__name__)}"


def _as_table(item: Any) -> dict[str, Any]:
    """Return the fields of one of our dataclasses as a dict, without those that are unset."""
    return {key: value for key, value in vars(item).items() if value is not None and value is not False}


def plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters with dicts in place of our classes. Functions stay as they are."""
    converted = dict(settings)
    for name, value in settings.items():
        if name.endswith("_columns") and value:
            converted[name] = dict(value)
        elif isinstance(value, tuple) and value and is_dataclass(value[0]):
            converted[name] = list(map(_as_table, value))
        elif is_dataclass(value) and name not in _CODE:
            converted[name] = _as_table(value)
    return converted


def importable(name: str, function: Any) -> str:
    """Return the text by which a file can name a function. One that cannot be imported is refused."""
    if isinstance(function, str):
        return function
    if "<" in getattr(function, "__qualname__", "<") or function.__module__ == "__main__":
        raise ValueError(
            f"{name} cannot be saved, as it cannot be imported; put it in a file, and give 'file.py:name'. "
            "The name may be that of a function, a class or an object"
        )
    return function_name(function)


def to_portable(settings: dict[str, Any], path: PathLike) -> dict[str, Any]:
    """Return parameters as a file at ``path`` holds them: plain, and with relative paths where that is safe."""

    def relative(inner: str) -> str:
        try:
            short = os.path.relpath(inner, Path(path).absolute().parent)
        except ValueError:  # it is on another drive
            return Path(inner).as_posix()
        reached = os.path.join(os.path.dirname(os.path.realpath(path)), short)  # behind a link, ".." leads elsewhere
        return Path(short if os.path.realpath(reached) == os.path.realpath(inner) else inner).as_posix()

    given = {name: value for name, value in plain(settings).items() if value is not None}
    return _map_paths(map_code(given, importable), relative)


def write_toml(path: PathLike, settings: dict[str, Any], overwrite: bool) -> None:
    """Write these parameters as a scenario file."""
    import tomli_w

    check_writable(path, overwrite)
    text = tomli_w.dumps({"format": FORMAT, **to_portable(settings, path)})
    if len(text) > _MOST_BYTES:
        raise ValueError(
            f"the scenario would take {len(text) / 1e6:,.0f} MB, and a scenario file may have {_MOST_BYTES / 1e6:.0f}; "
            "give your functions as 'file.py:name', so that their names are saved in place of their values"
        )
    write_text(path, text)
