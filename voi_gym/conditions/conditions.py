"""A sensor's conditions as users give them, and their checks."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..scenario.defaults import MAX_TARGETS
from ..tools import checks
from ..tools.messages import brief, unknown
from .markov import has_one_stationary_distribution

MOST_CONDITIONS = 1000
MOST_MODES = 100
MOST_UNITS = 1_000_000  # the observation is float32, and must tell a battery's levels apart

_UNITS = checks.whole(0, MOST_UNITS)
_COST = checks.worked_out(0, 1e15)
_BY_CONDITION = {"harvest": checks.worked_out(0, MOST_UNITS), "weight": _COST, "lag": _UNITS}


def _number_or_list(name: str, each: checks.Check, value: Any) -> Any:
    """Return a number as it is stored, or a list of them as a tuple."""

    def convert(given: Any) -> Any:
        given = checks.as_lists(checks.squeezed(given))
        return (checks.values(each) if isinstance(given, list | tuple | range) else each).convert(given)

    return checks.Check(f"{each.allowed}, or a list of such", convert)(name, value)


def _transition(value: Any) -> tuple[tuple[float, ...], ...]:
    matrix = np.array(checks.MATRIX("transition", value))
    if matrix.shape[0] != matrix.shape[1] or len(matrix) > MOST_CONDITIONS:
        raise ValueError(
            f"transition must have the shape (Z, Z), for at most {MOST_CONDITIONS:,} conditions, not {matrix.shape}"
        )
    for at, row in enumerate(matrix):
        if row.min() < -checks.ROUNDING:
            raise ValueError(f"transition holds chances, but its row {at} has {row.min():g}")
        if abs(row.sum() - 1) > checks.ROUNDING:
            raise ValueError(
                f"each row of transition must sum to 1, as it has the chances of the next condition; row {at} sums to "
                f"{row.sum():.7g}"
            )
    return tuple(map(tuple, matrix.clip(0).tolist()))


def _chance(value: Any) -> Any:
    def convert(given: Any) -> Any:
        given = checks.as_lists(given)
        if np.ndim(given) == 2:
            return tuple(map(checks.values(checks.CHANCE).convert, given))
        return (checks.values(checks.CHANCE) if np.ndim(given) else checks.CHANCE).convert(given)

    allowed = f"{checks.CHANCE.allowed}, a list of such, or a list of rows of one length"
    return checks.Check(allowed, convert)("chance", value)


@dataclass(frozen=True)
class Conditions:
    """What a sensor's packets, battery and cost depend on. It goes in ``conditions``.

    The sensor has a Markov chain of its own with Z *conditions*, which the agent sees. It has J *modes*, or ways to
    send. In a QI it sends in at most one mode, and pays its units. Then its battery harvests, and its condition moves
    on. Where a shape is given below, one number serves for all its entries.

    With ``frequencies``, the modes are those, and each has its own copy of the chain. J may then also be 1, for values
    that are the same on all frequencies.

    Args:
        transition: (Z, Z) Each row has the chances of the next condition. A cycle gives a period. The default is one
            condition.
        start: The first condition, counted from 0. By default it is drawn from the stationary distribution.
        chance: (Z, J) The chance of a delivery. An axis of length 1 may be left out.
        energy: (J,) The whole units that a packet takes in each mode.
        price: The cost of a unit.
        battery: The battery's size in whole units. It begins full. The default is unlimited.
        harvest: (Z,) The mean units that a QI brings: the whole part for sure, and one more with the chance of the
            rest.
        weight: (Z,) The weight of a source's cost, such as 1 at a query and else 0.
        lag: (Z,) The age in QIs of the sample that a source can send. A packet that arrives sets the age to this,
            unless it would be lower without the packet.
    """

    transition: Any = None
    start: int | None = None
    chance: Any = 1.0
    energy: Any = 0
    price: float = 0.0
    battery: int | None = None
    harvest: Any = 0.0
    weight: Any = 1.0
    lag: Any = 0

    def __post_init__(self) -> None:
        stored = vars(self)
        stored["transition"] = _transition([[1.0]] if self.transition is None else self.transition)
        stored["chance"] = _chance(self.chance)
        stored["energy"] = _number_or_list("energy", _UNITS, self.energy)
        stored["price"] = _COST("price", self.price)
        if self.battery is not None:
            stored["battery"] = checks.whole(1, MOST_UNITS)("battery", self.battery)
        count = len(self.transition)
        for name, check in _BY_CONDITION.items():
            stored[name] = _number_or_list(name, check, stored[name])
            if np.shape(stored[name]) not in ((), (count,)):
                raise ValueError(
                    f"{name} must be a number, or have one for each of the Z = {count} rows of transition; it has "
                    f"{len(stored[name])}"
                )
        if self.start is not None:
            stored["start"] = checks.whole(0, count - 1)("start", self.start)
        elif not has_one_stationary_distribution(np.array(self.transition)):
            raise ValueError(
                "transition has several stationary distributions, as some conditions never lead to each other, so the "
                "first condition cannot be drawn; give start"
            )
        shape_of(self)


def shape_of(conditions: Conditions) -> tuple[int, int]:
    """Return the numbers Z of conditions and J of modes. A ``chance`` that does not fit them is refused."""
    count = len(conditions.transition)
    given = np.shape(conditions.chance)
    if isinstance(conditions.energy, tuple):
        modes = len(conditions.energy)
    else:
        modes = given[-1] if len(given) == 2 or (given and count == 1) else 1
    if modes > MOST_MODES:
        raise ValueError(f"energy and chance may have at most {MOST_MODES} modes, not {modes:,}")
    may_be_flat = 1 in (count, modes)
    if given not in ((), (count, modes)) and not (may_be_flat and given == (count * modes,)):
        raise ValueError(
            f"chance must be a number or have the shape (Z, J) = {count, modes}, not {given}; Z counts the rows of "
            "transition, and J the entries of energy"
        )
    return count, modes


def _entry(name: str, value: Any) -> Conditions:
    if isinstance(value, Conditions):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a voi_gym.Conditions or a table of its arguments, not {brief(value)}")
    keys = [each.name for each in fields(Conditions)]
    if unknown_keys := [key for key in value if key not in keys]:
        raise ValueError(f"{name}: {unknown('key', unknown_keys[0], keys)}")
    try:
        return Conditions(**value)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def check_conditions(name: str, value: Any) -> Conditions | tuple[Conditions, ...]:
    """Return the parameter ``conditions`` in its stored form. A refusal names an entry by its index."""
    if not isinstance(value, list | tuple):
        return _entry(name, value)
    if not 0 < len(value) <= MAX_TARGETS:
        raise ValueError(f"{name} must list 1 to {MAX_TARGETS:,} entries, one for each plant, not {len(value):,}")
    return tuple(_entry(f"{name}[{at}]", each) for at, each in enumerate(value))


def of_each_plant(settings: Mapping[str, Any]) -> tuple[Conditions, ...]:
    """Return the conditions of each plant, from a scenario's parameters."""
    conditions = settings["conditions"]
    return conditions if isinstance(conditions, tuple) else (conditions,) * len(settings["plants"])
