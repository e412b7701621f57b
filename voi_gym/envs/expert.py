"""What the environments need of an expert: the agent whose action ``info`` shows, for learners to imitate."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from ..model.types import Array
from ..problems import load
from .registry import ENTRY_POINTS

EXPERT_ACTION = "expert_action"  # the key of ``info``


class Expert(Protocol):
    """Asks an agent what it would do in the episodes of an environment's simulator."""

    def begin(self, episodes: Array) -> None:
        """Tell the agent that the episodes with these indices have just begun."""

    def actions(self, episodes: Array) -> Array:
        """Return actions (E, links) for the present observations of these episodes, and their last for the others."""


def make_expert(agent: Any, env: Any) -> Expert | None:
    """Make the expert of a single or vector environment, from its argument ``expert``."""
    return None if agent is None else load(ENTRY_POINTS["expert"])(agent, env)


def with_expert_action(info: Mapping[str, Any], translate: Callable[[Array], Any]) -> Any:
    """Return an ``info`` whose expert's action, if it has one, is translated into a wrapper's action space."""
    return {**info, EXPERT_ACTION: translate(info[EXPERT_ACTION])} if EXPERT_ACTION in info else info


def with_final_expert_action(info: Mapping[str, Any], translate: Callable[[Array], Any]) -> Any:
    """Do the same for the ``final_info`` in a vector environment's ``info``."""
    return {**info, "final_info": with_expert_action(info["final_info"], translate)} if "final_info" in info else info
