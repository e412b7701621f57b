"""Calling a user's ``predict``, and saying where it failed."""

import contextlib
import inspect
import sysconfig
import traceback
from functools import cache
from importlib.util import find_spec
from typing import Any

from ..tools.messages import one_line

_KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")


class Caller:
    """Calls ``predict`` with those of Stable-Baselines3's keywords that it takes, and checks the answer."""

    def __init__(self, agent: Any) -> None:
        self._agent, self._taken, self.masked = agent, set(_KEYWORDS[:3]), False
        with contextlib.suppress(ValueError, TypeError):
            declared = inspect.signature(agent.predict).parameters
            if not any(each.kind is each.VAR_KEYWORD for each in declared.values()):
                self._taken &= set(declared)
            self.masked = "action_masks" in declared
            self._taken |= {"action_masks"} if self.masked else set()

    def __call__(self, observation: Any, *values: Any) -> tuple[Any, Any]:
        """The values are those of the keywords, in order."""
        keywords = {name: value for name, value in zip(_KEYWORDS, values, strict=True) if name in self._taken}
        answer = self._agent.predict(observation, **keywords)
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise ValueError(f"predict must return (action, state), not a bare {type(answer).__name__}")
        return answer[0], answer[1]


@cache
def _libraries() -> tuple[str, ...]:
    """Where the source files are that are ours, Python's or an installed package's."""
    specs = (find_spec(name) for name in ("voi_gym", "voi_baselines", "voi_train"))
    ours = [folder for spec in specs if spec for folder in spec.submodule_search_locations or ()]
    return (
        *ours,
        *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
        "<frozen",
        "<__array_function",
    )


def with_place(error: BaseException) -> str:
    """An exception as a line of text, with the last place in the user's code that it passed."""
    frames = [
        *traceback.extract_tb(error.__traceback__),
        *traceback.extract_tb(getattr(error.__cause__, "__traceback__", None)),
    ]
    own = [frame for frame in frames if not frame.filename.startswith(_libraries())]
    if not own and type(error) is not ValueError:  # the agent is an installed package
        own = frames[-1:]
    return one_line(error) + (f" ({own[-1].filename}, line {own[-1].lineno})" if own else "")
