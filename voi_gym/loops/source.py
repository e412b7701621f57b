"""A source as users give it, and what it costs by its age of information."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..model.types import Array
from ..tools import checks
from ..tools.imports import load_object
from ..tools.messages import one_line

HIGHEST_COST = 1e30  # the statistics cube a cost, and learners keep it in float32
_LEAST_HELD_COST = 1e15  # a cost that leaps out of range from less than this would be held where it deters nobody
_LONGEST_TABLE = 100_000
_BEYOND_THE_HORIZON = 128  # ages that agents look ahead to
_WEIGHT = checks.number(0, HIGHEST_COST)
_FUNCTION = checks.function()
_COST = checks.Check(
    f"a weight of at least 0 and at most {HIGHEST_COST:g}, {_FUNCTION.allowed}",
    lambda value: (_WEIGHT if isinstance(value, numbers.Real) else _FUNCTION).convert(value),
)


@dataclass(frozen=True)
class Source:
    """A sender of updates, of which only the age matters. It goes in ``plants``.

    Its *age of information* is 1 in a QI in which its packet arrives, and grows by 1 in each other QI.

    Args:
        cost: What a QI costs: a weight on the age of information, or a function of it that never falls. The function
            takes one whole number. In a scenario file, it is written ``"file.py:function"``. It is evaluated in
            advance, up to an age of 100,000. Beyond that age, or a cost of 10³⁰, the cost is held as that of a diverged
            plant is. A function that leaps beyond 10³⁰ is refused, so give a deadline a finite penalty.
    """

    cost: Any = field(default=1, hash=False)  # a user's object may have no hash

    def __post_init__(self) -> None:
        cost = self.cost if callable(self.cost) else checks.as_lists(checks.squeezed(self.cost))
        object.__setattr__(self, "cost", _COST("a source's cost", cost))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def _cost_at(function: Any, age_of_information: int) -> float:
    try:
        with np.errstate(over="ignore"):
            return float(function(age_of_information))
    except OverflowError:
        return math.inf
    except Exception as error:
        raise ValueError(f"has a cost that fails at the age {age_of_information}: {one_line(error)}") from error


def _check_next(table: list[float], value: float) -> None:
    """Refuse a cost that may not follow those of the lower ages."""
    last = table[-1] if table else 0.0
    about = f"has the cost {value:g} at the age {len(table) + 1}"
    if not value >= last * (1 - 1e-12):
        raise ValueError(f"{about}; it must be at least 0, and never fall")
    if table and value > HIGHEST_COST and last < _LEAST_HELD_COST:
        raise ValueError(f"{about}, and the limit is {HIGHEST_COST:g}; give a finite penalty below that, such as 1e6")


def cost_table(cost: Any, horizon: int) -> Array:
    """Return a cost function's values at the ages of information from 1.

    The table ends early where the cost gets too high, or where the function fails beyond the ages of an episode. The
    message of a refusal follows the source's name.
    """
    function = load_object(cost) if isinstance(cost, str) else cost
    table: list[float] = []
    for age_of_information in range(1, min(horizon + _BEYOND_THE_HORIZON, _LONGEST_TABLE) + 1):
        try:
            value = _cost_at(function, age_of_information)
            _check_next(table, value)
        except ValueError:
            if age_of_information <= horizon + 1:
                raise
            break
        if value > HIGHEST_COST:
            break
        table.append(value)
    if not table:
        raise ValueError(f"costs over {HIGHEST_COST:g} at the age 1; give its cost in larger units")
    return np.array(table)
