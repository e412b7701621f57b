"""Warnings about parameters that a user gave, and that then make no difference to their episodes."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import cloudpickle
import numpy as np

from ..engine.silence import TRIAL_SEED, silent_episodes
from ..model.types import Array
from ..scenario.compile import has_fixed_chances
from ..scenario.radio import LINK_BUDGET, ONLY_FREE_WATTS, power_has_effect
from ..scenario.rules import Ignored, rules_of
from ..scenario.scenario import (
    Scenario,
    checked_value,
    chosen_by_user,
    contents,
    declared_defaults,
    given_in,
    once_per_scenario,
)
from ..tools.global_random import generators_borrowed
from ..tools.messages import brief, collected_notices, notify
from .registry import IDS

_TRIAL_SEEDS = range(TRIAL_SEED, TRIAL_SEED + 4)
_TRIAL_STEPS = 200


def _is_same(name: str, one: Any, other: Any) -> bool:
    with contextlib.suppress(ValueError):  # a value that is replaced need not be valid
        return bool(checked_value(name, one) == checked_value(name, other))
    return False


def _from_an_id(keywords: Mapping[str, Any], fewest: int = 1) -> dict[str, Any]:
    """Return the keywords that one of our ids has set. ``gym.make`` passes them among the user's own, unmarked.

    Only ids with at least so many parameters count.
    """
    found: dict[str, Any] = {}
    for registered in IDS.values():
        if len(registered) >= fewest and registered.keys() <= keywords.keys():
            found |= {name: value for name, value in registered.items() if _is_same(name, value, keywords[name])}
    return found


def _shown(value: Any) -> str:
    is_tables = isinstance(value, list | tuple) and value and not np.isscalar(value[0]) and len(brief(value)) > 40
    return f"a list of {len(value)}" if is_tables else brief(value)


def warn_if_overridden(scenario: Any, keywords: Mapping[str, Any], registered: Mapping[str, Any] | None = None) -> None:
    """Warn if an id's parameters replace those of the user's ``scenario``.

    ``registered`` has the id's parameters, if the caller knows the id. Otherwise they are looked for in ``keywords``.
    """
    if scenario is None:
        return
    registered = _from_an_id(keywords) if registered is None else registered
    own = given_in(scenario) if registered else {}
    replaced = [
        f"{name} is {_shown(value)}, not {_shown(own[name])}"
        for name, value in registered.items()
        if name in own and not _is_same(name, value, own[name])
    ]
    if replaced:
        notify(
            f"the id's parameters replace those of your scenario, so in what is played {'; '.join(replaced)}. To play "
            "the scenario as it is, use the id VoISched-v0 or one of its views"
        )


def _trial_chances(scenario: Scenario, outage: float) -> Array:
    """Return the channel's chances in a few silent episodes. A copy of it plays, in case it keeps state in itself."""
    channel = cloudpickle.loads(cloudpickle.dumps(scenario.channel))
    with collected_notices(), generators_borrowed():
        changed = scenario.replace(channel=channel, outage_probability=outage, max_power=None, battery_energy=None)
        return silent_episodes(changed, _TRIAL_SEEDS, min(scenario.horizon, _TRIAL_STEPS))[0]


def _channel_ignores_outage(scenario: Scenario) -> bool:
    """Return whether the scenario has a channel whose chances stay the same with another ``outage_probability``."""
    if scenario.channel is None:
        return False
    if has_fixed_chances(scenario):
        return True
    usual = declared_defaults()["outage_probability"]
    try:
        return np.array_equal(_trial_chances(scenario, scenario.outage_probability), _trial_chances(scenario, usual))
    except Exception:  # a channel that cannot be copied, or one whose fault the real episodes will report
        return False


def _ignored_by_the_radio(scenario: Scenario, chosen: Collection[str]) -> Iterator[Ignored]:
    if "outage_probability" in chosen and _channel_ignores_outage(scenario):
        why = "sets only the power here, as the channel decides the losses"
        why += "; change channel, or set it to None" if has_fixed_chances(scenario) else ", unless it uses links.outage"
        yield Ignored(["outage_probability"], why)
    sensors = contents(scenario).sensors
    budget = list(LINK_BUDGET)
    if scenario.power_model == "exact" or has_fixed_chances(scenario):  # else the losses follow from these too
        budget += ["rician_factor_db", "power_model"]
    if sensors and sensors.power is not None:
        yield Ignored(budget, "changes no power, as the sensor list gives the powers")
    elif not power_has_effect(vars(scenario)):
        yield Ignored([*budget, "circuit_power"], ONLY_FREE_WATTS)


@once_per_scenario
def _ignored_parameter_notices(scenario: Scenario) -> list[str]:
    own = chosen_by_user(scenario)
    defaults = declared_defaults()
    chosen = {name for name, value in own.items() if value != defaults[name]}
    chosen -= _from_an_id(own, fewest=2).keys()  # a single value is more likely the user's own
    notices: dict[str, str] = {}
    of_problem = rules_of(scenario).ignored(vars(scenario), contents(scenario), own)
    for names, why in (*_ignored_by_the_radio(scenario, chosen), *of_problem):
        for name in names:
            if name in chosen:
                notices.setdefault(name, f"{name} {why}")
    return list(notices.values())


def warn_if_ignored(scenario: Scenario) -> None:
    """Name each parameter that the user chose, and that does not do here what they would think."""
    for notice in _ignored_parameter_notices(scenario):
        notify(notice)
