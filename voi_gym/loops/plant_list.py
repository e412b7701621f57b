"""The parameter ``plants``: its check, and the loop that each entry stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..model.types import Array
from ..scenario.defaults import MAX_TARGETS
from ..tools.messages import brief, unknown
from .plant import Plant
from .regulator import Loop, controlled, estimated
from .riccati import ROUNDING, growth_of
from .sampling import refuse_system
from .source import Source, cost_table

Entry = Plant | Source
_STILL = Plant(transition=0, process_noise=0)  # a source has no state
_IN_USE: "WeakKeyDictionary[Plant, Loop]" = WeakKeyDictionary()


def has_controller(entry: Entry) -> bool:
    """Return whether a plant is controlled. An input matrix of zeros counts only if the plant is stable anyway."""
    if isinstance(entry, Source) or entry.input is None:
        return False
    return any(map(any, entry.input)) or bool(growth_of(np.array(entry.transition)) < 1 - ROUNDING)


@lru_cache(256)  # for an id's plants, which each environment makes anew
def _solved(plant: Plant) -> Loop:
    """Work out a plant's filter, and its controller if it has one."""
    matrices = {name: np.array(matrix) for name, matrix in vars(plant).items()}
    loop = estimated(matrices["transition"], matrices["output"], matrices["process_noise"], matrices["sensor_noise"])
    if not has_controller(plant):
        return loop
    return controlled(loop, matrices["input"], matrices["state_cost"], matrices["control_cost"])


def loop_of(entry: Entry) -> Loop:
    """Return the loop of a plant or a source. It is solved once, and kept for as long as the entry exists."""
    plant = _STILL if isinstance(entry, Source) else entry
    loop = _IN_USE.get(plant)
    if loop is None:
        loop = _IN_USE[plant] = _solved(plant)
    return loop


def cost_tables(entries: Sequence[Entry], horizon: int) -> tuple[list[Array], dict[int, int]]:
    """Tabulate the sources' cost functions. Return the different tables, and each source's table by its index."""
    tables: list[Array] = []
    of_functions: dict[Any, int] = {}
    of_sources: dict[int, int] = {}
    for at, entry in enumerate(entries):
        if isinstance(entry, Source) and not isinstance(entry.cost, float):
            key = entry.cost if isinstance(entry.cost, str) else id(entry.cost)
            of_sources[at] = of_functions.setdefault(key, len(tables))
            if of_sources[at] == len(tables):
                try:
                    tables.append(cost_table(entry.cost, horizon))
                except ValueError as error:
                    raise ValueError(f"plants[{at}] {error}") from error.__cause__
    return tables, of_sources


def _entry(value: Any) -> Entry:
    """Return one element of ``plants`` as a ``Plant`` or a ``Source``. It may be a table of their arguments."""
    if isinstance(value, Entry):
        return value
    keys = [each.name for each in fields(Plant)]
    if not isinstance(value, Mapping):
        refuse_system(value)
        raise ValueError(f"it must be a Plant, a Source, or a table of their arguments, not {brief(value)}")
    if unknown_keys := [key for key in value if key not in (*keys, "cost")]:
        raise ValueError(unknown("key of a plant", unknown_keys[0], [*keys, "cost"]))
    if "cost" in value:
        if len(value) > 1:
            raise ValueError("it has a cost, which makes it a source, so it takes no matrices; a plant has state_cost")
        return Source(**value)
    if lacking := [key for key in ("transition", "process_noise") if key not in value]:
        raise ValueError(f"it lacks {' and '.join(lacking)}; a source has cost in place of all matrices")
    return Plant(**value)


def check_plants(name: str, value: Any) -> tuple[Entry, ...]:
    """Return the parameter ``plants`` in its stored form. A refusal names the plant by its index."""
    if not (isinstance(value, list | tuple) and 0 < len(value) <= MAX_TARGETS):
        raise ValueError(f"{name} must be a list of 1 to {MAX_TARGETS:,} plants or sources, not {brief(value)}")
    plants = []
    for at, each in enumerate(value):
        try:
            plants.append(_entry(each))
            loop_of(plants[-1])
        except ValueError as error:
            raise ValueError(f"{name}[{at}]{' ' if len(plants) > at else ': '}{error}") from None
    return tuple(plants)
