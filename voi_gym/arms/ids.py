"""The arms and the parameters of ``VoISchedHarq-v0`` and ``VoISchedIncorrect-v0``. Files name these functions."""

from collections.abc import Sequence
from typing import Any

HARQ_ID = "VoISchedHarq-v0"
INCORRECT_ID = "VoISchedIncorrect-v0"

_SILENCE, _NEW, _REPEAT = range(3)
_LOSS_FACTORS = (1.0, 0.3, 0.09, 0.027)  # by the tries so far, as the receiver combines a packet with those before it
_OTHER_VALUES = 3  # that a source may change to


def harq(state: tuple[int, int], action: int, weight: float, loss: float) -> list[Any]:
    """Return the outcomes of a sender that may repeat a lost sample (hybrid automatic repeat request, HARQ).

    Its state is the age of information, and how often the latest sample was tried in vain.
    """
    age, tries = state
    if action == _SILENCE:
        return [(1.0, (age + 1, 0), weight * (age + 1))]
    if action == _REPEAT and not tries:
        return []
    before = tries if action == _REPEAT else 0
    lost = loss * _LOSS_FACTORS[before]
    if_lost = age + 1, (before + 1) % len(_LOSS_FACTORS)
    return [(1 - lost, (before + 1, 0), weight * (before + 1)), (lost, if_lost, weight * (age + 1))]


def incorrect(age: int, action: int, stay: float, delivery: float) -> list[Any]:
    """Return the outcomes of a source that keeps its value with the chance ``stay``.

    Its state is the age of incorrect information: the QIs for which the receiver has had a wrong value.
    """
    to_each_other = (1 - stay) / _OTHER_VALUES
    correct = stay if age == 0 else to_each_other + action * delivery * (stay - to_each_other)
    return [(correct, 0, 0), (1 - correct, age + 1, age + 1)]


HARQ: dict[str, Any] = {
    "arms": tuple(
        {"step": f"{__name__}:harq", "keywords": {"weight": weight, "loss": loss}, "start": (1, 0), "actions": 3}
        for weight in (1, 2, 4)
        for loss in (0.5, 0.7, 0.8, 0.9)
    ),
    "max_connections": 2,
}
INCORRECT: dict[str, Any] = {
    "arms": tuple(
        {"step": f"{__name__}:incorrect", "keywords": {"stay": stay, "delivery": delivery}, "start": 0}
        for stay in (0.5, 0.8, 0.95)
        for delivery in (0.3, 0.5, 0.7, 0.9)
    ),
    "max_connections": 2,
}


def id_with_these_functions(arms: Sequence[Any]) -> str | None:
    """Return the id whose function all these arms have, with whatever keywords, or None."""
    functions = {getattr(arm.step, "step", None) for arm in arms}
    for env_id, parameters in ((HARQ_ID, HARQ), (INCORRECT_ID, INCORRECT)):
        if functions == {parameters["arms"][0]["step"]}:
            return env_id
    return None
