"""What to tell the user of a model that was trained on other observations or actions than it is to play."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym

from voi_gym.agents.play_rules import play_rules_of
from voi_gym.engine.layout import BATTERIES, DELIVERY, Layout, differing, in_words, layout_of
from voi_gym.envs.unwrapping import spaces_of
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.messages import notify


def wrapper_advice(scenario: Scenario) -> str:
    """Return advice on how to rank a model that was trained behind wrappers that are not ours."""
    advice = (
        "If it was trained behind wrappers, such as NormalizeObservation, register an id with them and rank it there. "
        "Or pass a factory that repeats them"
    )
    if play_rules_of(scenario).agent_ids(scenario):
        return f"{advice} for each sensor"
    return f"{advice}, as this does for the ranked view: lambda env: voi_gym.RankedAgent(model, env, top=8)"


def warn_if_other_layout(model: Any, played: Layout, name: str) -> None:
    """Warn if a model's spaces equal those that it plays, but their values stood for other things in training."""
    trained = layout_of(*spaces_of(model))
    if names := differing(trained, played):
        notify(
            f"{name} was trained with {in_words(trained, names)}, but plays with {in_words(played, names)}. The shapes "
            "are equal, but their values stand for other things, which it may misread; train it on this scenario"
        )
    elif not trained and DELIVERY in played and played[BATTERIES] != played[DELIVERY]:
        notify(
            f"{name} does not say whether it was trained with {BATTERIES} or with {DELIVERY}, which give equal shapes. "
            f"It plays with {in_words(played, [BATTERIES, DELIVERY])}; if it was trained otherwise, it misreads them"
        )


def _described(space: Any) -> str:
    box = isinstance(space, gym.spaces.Box)
    return f"{space.shape} values from {space.low.min():g} to {space.high.max():g}" if box else type(space).__name__


def misfit_cause(model: Any, spaces: tuple[Any, Any], scenario: Scenario, fitting_ids: Sequence[str]) -> str:
    """Return why the model cannot play these spaces, and what to do. ``fitting_ids`` are ids that it can play."""
    shown, actions = spaces
    theirs = _described(model.observation_space)
    ours = _described(shown)
    if theirs == ours and model.observation_space != shown:
        ours += " with other bounds for some of them,"
    trained = layout_of(*spaces_of(model))
    played = layout_of(*spaces)
    names = differing(trained, played)
    here = f"with {in_words(played, names or list(played))}" if played else "here"
    cause = f"it takes {theirs} and acts in {model.action_space}, but {here} they are {ours} and {actions}"
    if names:
        cause += f". It was trained with {in_words(trained, names)}"
    if fitting_ids:
        return f"{cause}. It has the spaces of {', '.join(fitting_ids[:3])}; rank it on the id that it was trained on"
    if names:
        return f"{cause}; rank it on that scenario, or train it on this one"
    cause += ". Either it was trained on another scenario, or behind wrappers that are not all ours"
    return f"{cause}. {wrapper_advice(scenario)}"
