"""What the values in a space stand for. Two spaces may be equal, and still hold different things.

So each of our spaces carries its layout as an attribute. A saved model keeps its spaces, and with them their layouts.
Zips hold these names and values, so they never change, though a layout may gain a name.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import gymnasium as gym

S = TypeVar("S", bound=gym.Space[Any])
Layout = Mapping[str, Any]  # a parameter's value by its name, or whether a block of values is there
BATTERIES = "batteries"
DELIVERY = "chances of delivery"


def with_layout(space: S, layout: Layout) -> S:
    """Attach a layout to a space, and return the space."""
    vars(space)["voi_gym_layout"] = dict(layout)
    return space


def layout_of(*spaces: Any) -> dict[str, Any]:
    """Return the layouts of these spaces, joined. Spaces from a user's wrapper or up to version 0.4.0 have none."""
    layouts = (getattr(space, "voi_gym_layout", {}) for space in spaces)
    return {name: value for layout in layouts for name, value in layout.items()}


def differing(first: Layout, second: Layout) -> list[str]:
    """Return the names for which two layouts both have a value, and not the same."""
    return [name for name in first if name in second and first[name] != second[name]]


def in_words(layout: Layout, names: list[str]) -> str:
    """Describe some entries of a layout for a message, such as 'num_sensors=60, no batteries'."""

    def phrase(name: str) -> str:
        if isinstance(layout[name], bool):
            return name if layout[name] else f"no {name}"
        return f"{name}={layout[name]!r}"

    return ", ".join(map(phrase, names))


def columns_of(space: gym.Space[Any]) -> tuple[str, ...] | None:
    """Return the columns of the set or turn view that a space belongs to, or None. A model's zip keeps them."""
    columns = layout_of(space).get("columns")
    return columns and tuple(columns)
