"""The files that are installed with the package: its source, the examples and the official results."""

import hashlib
from functools import cache
from importlib import import_module
from pathlib import Path

from .imports import OUR_PACKAGES


def _folder(package: str) -> Path:
    return Path(str(import_module(package).__file__)).parent


@cache
def source_digest() -> str:
    """Return a hash of voi-gym's source and weights. It tells a copy that a user has changed from the release."""
    digest = hashlib.sha256()
    for package in OUR_PACKAGES:
        for path in sorted(_folder(package).rglob("*")):
            if path.suffix in (".py", ".npz"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def official_results(env: str) -> Path:
    """The file that holds this id's, which is the extended suite's unless the id has its own."""
    folder = _folder("voi_gym_results")
    return next((path for path in folder.glob("*.json") if path.stem == env), folder / "extended.json")


def examples() -> dict[str, Path]:
    """Return the file that introduces each example: a scenario file with its folder's name, or else a README.txt."""
    files = sorted(_folder("voi_gym_examples").glob("*/*"))
    return {path.parent.name: path for path in files if path.name in (f"{path.parent.name}.toml", "README.txt")}
