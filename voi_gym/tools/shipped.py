"""The examples and the official results, which are installed with the package."""

from importlib import resources
from pathlib import Path


def official_results() -> Path:
    return Path(str(resources.files("voi_gym_results"))) / "extended.json"


def examples() -> dict[str, Path]:
    """Each example's folder. It holds a scenario file of the same name."""
    root = Path(str(resources.files("voi_gym_examples")))
    return {path.parent.name: path.parent for path in sorted(root.glob("*/*.toml")) if path.stem == path.parent.name}
