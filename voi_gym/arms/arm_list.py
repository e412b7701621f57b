"""The parameter ``arms``: its check, its tables, and the forms in which files and results hold it."""

import inspect
import itertools
import json
import sys
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from ..scenario.defaults import MAX_TARGETS
from ..scenario.toml import function_name
from ..tools import checks
from ..tools.imports import FROM_A_FILE
from ..tools.messages import brief, unknown
from .arm import Arm, numbers_in
from .steps import ListedStep, NamedStep
from .table import MOST_OUTCOMES, Table, table_of, too_many_outcomes

# The keys of an arm's table in a file, by the key that says how the arm is given. Any table may have ``copies`` too.
_KEYS = {
    "step": ("step", "keywords", "start", "actions"),
    "transition": ("transition", "cost", "start"),
    "outcomes": ("outcomes", "start", "actions"),
}
_NEEDED = {"step": "start", "transition": "cost", "outcomes": "start"}
_KEYWORDS = checks.Check("a table of the function's keywords", lambda keywords: dict(**keywords))


def _from_table(table: dict[str, Any]) -> Arm:
    """Make an arm from the table that a file or a Gymnasium spec has of it."""
    if isinstance(table.get("step"), Mapping):  # a spec holds the fields of a NamedStep
        table |= table["step"]
    form = next((key for key in _KEYS if key in table), "step")
    if unknown_keys := [key for key in table if key not in _KEYS[form]]:
        raise ValueError(unknown("key", unknown_keys[0], [*_KEYS[form], "copies"]))
    if lacking := [key for key in (form, _NEEDED[form]) if key not in table]:
        raise ValueError(f"it lacks {' and '.join(lacking)}")
    if form == "transition":
        return Arm.from_matrices(**table)
    if form == "outcomes":
        return Arm(ListedStep(table.pop("outcomes")), **table)
    keywords = _KEYWORDS("keywords", table.pop("keywords", {}))
    step = checks.function()("step", table.pop("step"))
    if isinstance(step, str):
        return Arm(NamedStep(step, keywords), **table)
    return Arm(partial(step, **keywords), **table)


def _arms_in(entry: Any) -> list[Arm]:
    """Return the arms that one element of ``arms`` stands for."""
    if isinstance(entry, Arm):
        return [entry]
    if not isinstance(entry, Mapping):
        raise ValueError(f"it must be a voi_gym.Arm or a table of its arguments, not {brief(entry)}")
    table = dict(entry)
    copies = checks.whole(1, MAX_TARGETS)("copies", table.pop("copies", 1))
    return [_from_table(table)] * copies


def _identity_of_call(function: Hashable, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Hashable:
    values = [*arguments, *keywords.values()]
    return function, tuple(keywords), *(repr(each) if np.isscalar(each) else id(each) for each in values)


def identity_of(arm: Arm) -> Hashable:
    """Return a key that only arms with the same function, arguments and start share."""
    step = arm.step
    key: Hashable = id(step)
    if isinstance(step, NamedStep):
        key = _identity_of_call(step.step, (), step.keywords)
    elif isinstance(step, partial):
        key = _identity_of_call(id(step.func), step.args, step.keywords)
    return key, repr(arm.start), arm.actions


class ArmList(tuple[Arm, ...]):
    """A scenario's arms, with their tables. Two such lists are equal if their tables are, whatever their functions.

    Attributes:
        tables: The different tables.
        table_index: (N,) Which of them each arm has.
        digests: The hash of each arm's table.
    """

    tables: list[Table]
    table_index: Any
    digests: tuple[str, ...]

    @classmethod
    def tabulated(cls, arms: Sequence[Arm], steps: int) -> Self:
        """Follow the arms for so many QIs. Equal arms share one table."""
        digests: dict[Hashable, str] = {}
        tables: dict[str, Table] = {}
        size = 0
        keys = list(map(identity_of, arms))
        for at, (arm, key) in enumerate(zip(arms, keys, strict=True)):
            if key in digests:
                continue
            table = table_of(arm, steps, f"arms[{at}]")
            digests[key] = table.digest()
            if digests[key] not in tables:
                tables[digests[key]] = table
                size += table.size()
            if size > MOST_OUTCOMES:
                largest = max(range(at + 1), key=lambda each: len(tables[digests[keys[each]]].chance))
                raise too_many_outcomes(f"arms[{largest}]", arms[largest], tables[digests[keys[largest]]])
        places = {digest: place for place, digest in enumerate(tables)}
        listed = cls(arms)
        listed.tables = list(tables.values())
        listed.digests = tuple(digests[key] for key in keys)
        listed.table_index = np.array([places[digest] for digest in listed.digests], np.int64)
        return listed

    def __eq__(self, other: object) -> bool:
        return self.digests == other.digests if isinstance(other, ArmList) else tuple(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.digests)


class GivenArms(tuple[Arm, ...]):
    """The arms that a user gave. They keep their latest tables, so a changed copy of a scenario calls no ``step``."""

    _latest: tuple[int, ArmList] | None = None

    def tabulated(self, steps: int) -> ArmList:
        if self._latest is None or self._latest[0] != steps:
            self._latest = steps, ArmList.tabulated(self, steps)
        return self._latest[1]


def check_arms(name: str, value: Any) -> GivenArms:
    """Return the parameter ``arms`` as a tuple of arms. A refusal names an element by its index."""
    if isinstance(value, GivenArms):
        return value
    if not (isinstance(value, list | tuple) and value):
        raise ValueError(f"{name} must be a list of one or more voi_gym.Arm, not {brief(value)}")
    arms: list[Arm] = []
    for at, entry in enumerate(value):
        try:
            arms += _arms_in(entry)
        except ValueError as error:
            raise ValueError(f"{name}[{at}]: {error}") from None
        if len(arms) > MAX_TARGETS:
            raise ValueError(f"{name} may have {MAX_TARGETS:,} arms, the limit; give fewer")
    return GivenArms(arms)


def for_record(arms: ArmList) -> list[dict[str, Any]]:
    """Return the arms as results record them. The hash of an arm's table stands for its code."""
    facts = [{"states": len(table.states), "least_cost": float(f"{table.cost.min():.6g}")} for table in arms.tables]
    return [{"sha256": digest, **facts[at]} for digest, at in zip(arms.digests, arms.table_index, strict=True)]


def _is_plain(value: Any) -> bool:
    """Return whether a TOML file gives a value back as it was."""
    return all(map(_is_plain, value)) if type(value) is list else type(value) in (bool, int, float, str)


def _can_be_imported(function: Any) -> bool:
    """Return whether another process would find a function under its name."""
    module = sys.modules.get(function.__module__) if inspect.isfunction(function) else None
    if module is None or module.__name__ in ("__main__", "__mp_main__") or module.__name__.startswith(FROM_A_FILE):
        return False
    return vars(module).get(function.__qualname__) is function


def _named(arm: Arm) -> NamedStep | None:
    """Return the arm's step as a name and keywords, or None if those would not give the same arm back."""
    if isinstance(arm.step, NamedStep):
        return arm.step
    call = partial(arm.step)  # this merges with a partial of the user's
    start = list(arm.start) if type(arm.start) is tuple else arm.start
    if call.args or not (_can_be_imported(call.func) and _is_plain([start, *call.keywords.values()])):
        return None
    return NamedStep(function_name(call.func), call.keywords)


def _listed_outcomes(table: Table) -> str:
    """Return a table's outcomes as the text that ``ListedStep`` reads."""
    if len(np.unique(table.states, axis=0)) < len(table.states):
        raise ValueError("an arm with states beyond 2⁵³ can be saved only by name; give its step as 'file.py:function'")
    states = table.states.tolist()
    indices, actions = divmod(table.pairs(), table.actions)
    columns = [each.tolist() for each in (indices, actions, table.chance, table.next, table.cost)]
    rows = [
        (states[index], action, chance, states[following], cost)
        for index, action, chance, following, cost in zip(*columns, strict=True)
    ]
    return json.dumps(rows, separators=(",", ":"))


def _as_table(arm: Arm, table: Table) -> dict[str, Any]:
    """Return an arm as a file holds it: by its function's name, or else by its outcomes."""
    if named := _named(arm):
        keywords = {"keywords": dict(named.keywords)} if named.keywords else {}
        return {"step": named.step, **keywords, "start": arm.start, "actions": arm.actions}
    outcomes = arm.step.text if isinstance(arm.step, ListedStep) else _listed_outcomes(table)
    return {"start": table.states[0].tolist(), "actions": arm.actions, "outcomes": outcomes}


def for_file(arms: ArmList) -> list[dict[str, Any]]:
    """Return the arms as a scenario file holds them. Neighbours that are the same are copies of one entry."""
    entries = []
    for _, group in itertools.groupby(range(len(arms)), key=lambda at: identity_of(arms[at])):
        first, *others = group
        entry = _as_table(arms[first], arms.tables[arms.table_index[first]])
        entries.append(entry | {"copies": 1 + len(others)} if others else entry)
    return entries


def widest_state(arms: Sequence[Arm]) -> int:
    """Return the most numbers that any arm's state has."""
    return max(len(numbers_in(arm.start)) for arm in arms)
