"""Calling a user's ``predict``, and saying where it failed."""

import inspect
import traceback
from collections.abc import Callable
from typing import Any

from ..tools.imports import is_library_file
from ..tools.messages import notify, one_line

_KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")


def _signature(predict: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(predict)
    except (ValueError, TypeError):  # a compiled function may have none
        return None


def _by_position(signature: inspect.Signature) -> list[inspect.Parameter]:
    """Return the second and third argument of a ``predict``, where the state and the episode's start belong."""
    placed = [each for each in signature.parameters.values() if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return placed[1:3]


def _takes_the_whole_call(signature: inspect.Signature, masked: bool) -> bool:
    """Return whether ``predict`` takes Stable-Baselines3's whole call, with each value in the right argument."""
    masks = {"action_masks": None} if masked else {}
    try:
        signature.bind("observation", "state", "episode_start", deterministic=True, **masks)
    except TypeError:
        return False
    names = [each.name for each in _by_position(signature)]
    return all(name == meant or name not in _KEYWORDS for name, meant in zip(names, _KEYWORDS, strict=False))


def _could_be_renamed(argument: inspect.Parameter) -> bool:
    """Return whether an argument may be a standard one under another name. One with a default is a setting."""
    is_setting = argument.default is not None and argument.default is not argument.empty
    return argument.kind is argument.POSITIONAL_OR_KEYWORD and argument.name not in _KEYWORDS and not is_setting


def _argument_names(signature: inspect.Signature) -> dict[str, str]:
    """Map each of Stable-Baselines3's keywords that a ``predict`` takes to the name that it has there."""
    declared = signature.parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in declared.values())
    names = {name: name for name in _KEYWORDS if takes_any or name in declared}
    for meant, argument in zip(_KEYWORDS, _by_position(signature), strict=False):
        if argument.name != meant and (meant in declared or not _could_be_renamed(argument)):
            break
        names[meant] = argument.name
    return names


class Caller:
    """Calls an agent's ``predict`` with those of Stable-Baselines3's arguments that it takes, and checks the answer.

    Attributes:
        masked: Whether ``predict`` takes action masks.
    """

    def __init__(self, agent: Any) -> None:
        self._agent = agent
        signature = _signature(agent.predict)
        self.masked = signature is not None and "action_masks" in signature.parameters
        self._names: dict[str, str] | None = None  # for a predict that has fewer arguments, or some by keyword only
        if signature and not _takes_the_whole_call(signature, self.masked):
            self._names = _argument_names(signature)

    def __call__(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool, action_masks: Any
    ) -> tuple[Any, Any]:
        masks = {"action_masks": action_masks} if self.masked else {}
        if self._names is None:
            answer = self._agent.predict(observation, state, episode_start, deterministic=deterministic, **masks)
        else:
            if state is not None and "state" not in self._names:
                notify("its predict returns a state, but has no argument called state, so it is not handed back")
            given = {"state": state, "episode_start": episode_start, "deterministic": deterministic, **masks}
            taken = {self._names[name]: value for name, value in given.items() if name in self._names}
            answer = self._agent.predict(observation, **taken)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(f"predict must return (action, state), not a bare {type(answer).__name__}")
        return answer[0], answer[1]


def describe_error(error: BaseException) -> str:
    """Return an exception as a line of text, with the last place in the user's code that it passed."""
    frames = [
        *traceback.extract_tb(error.__traceback__),
        *traceback.extract_tb(getattr(error.__cause__, "__traceback__", None)),
    ]
    own = [frame for frame in frames if not is_library_file(frame.filename)]
    if not own and type(error) is not ValueError:  # the agent is an installed package
        own = frames[-1:]
    return one_line(error) + (f" ({own[-1].filename}, line {own[-1].lineno})" if own else "")
