"""The examples and the official results, which are installed with the package."""

from importlib import import_module
from pathlib import Path


def _folder(package: str) -> Path:
    return Path(str(import_module(package).__file__)).parent


def official_results(env: str) -> Path:
    """The file that holds this id's, which is the extended suite's unless the id has its own."""
    folder = _folder("voi_gym_results")
    return next((path for path in folder.glob("*.json") if path.stem == env), folder / "extended.json")


def examples() -> dict[str, Path]:
    """Each example's folder. It holds a scenario file of the same name."""
    root = _folder("voi_gym_examples")
    return {path.parent.name: path.parent for path in sorted(root.glob("*/*.toml")) if path.stem == path.parent.name}
