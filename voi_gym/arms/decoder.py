"""Reading the observations of arms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import call_bound, inline, lean_kernel
from ..engine.decoder import AS_GIVEN
from ..engine.layout import Layout
from ..engine.link_decoder import LinkDecoder
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from .model import Shown, arms_of, model_of, shown_of

_TOLERANCE = 1e-4  # of a value in the observation, which another system may have rounded differently


@dataclass(frozen=True, eq=False)
class UnpackedArms:
    """An observation of N arms with K links each, in their own units. A batch adds its leading axes to every shape.

    The flat observation has these blocks: the share of the episode that is over, ``reachable``, ``state``, ``silence``,
    ``saving``, and the index of each arm's state over the number of its states. The three in the middle are scaled as
    asinh(value / usual size). That size is the median of the sizes above 0, in the states near the start.

    Attributes:
        step: The QI that is being scheduled, from 1.
        state: (N) Each arm's state. If any is a tuple, it is (N, D), and shorter states are filled up with zeros.
        reachable: (N · K) Booleans: the links whose actions are allowed.
        silence: (N) What each arm is expected to cost in this QI if it is silent.
        saving: (N · K) What each link's action takes off that cost. It is 0 where the action is not allowed.
    """

    step: Array
    state: Array
    reachable: Array
    silence: Array
    saving: Array


class _States(NamedTuple):
    """What is needed to tell which of its states each arm is in."""

    start: Array  # (N,)
    size: Array  # (N,)
    depth: Array  # (S,)
    shown: Shown


@inline
def _is_shown(shown: Shown, state: int, arm: int, values: Array) -> bool:
    """Return whether an observation has what the environment shows of an arm in this state."""
    width = shown.numbers.shape[1]
    links = shown.allowed.shape[1]
    is_same = abs(values[shown.silence_at + arm] - shown.silence[state]) < _TOLERANCE
    for at in range(width):
        is_same &= abs(values[shown.state_at + arm * width + at] - shown.numbers[state, at]) < _TOLERANCE
    for link in range(links):
        is_same &= abs(values[shown.saving_at + arm * links + link] - shown.saving[state, link]) < _TOLERANCE
        is_same &= values[shown.reachable_at + arm * links + link] == shown.allowed[state, link]
    return is_same


@lean_kernel
def _decode(states: _States, observations: Array, out: Situation) -> bool:
    """Write each arm's QI, its state and its reachable links. Return whether the values are possible."""
    shown = states.shown
    arms = len(states.start)
    for episode, values in enumerate(observations):
        progress = np.float64(values[shown.progress_at])
        if not 0 <= progress <= 1:
            return False
        played = round(progress * shown.horizon)
        for arm in range(arms):
            index = np.float64(values[shown.index_at + arm]) * states.size[arm]
            if not 0 <= index < states.size[arm] - 0.5:
                return False
            state = states.start[arm] + round(index)
            if states.depth[state] > played or not _is_shown(shown, state, arm, values):
                return False
            row = episode * arms + arm
            out.step[row] = played + 1
            out.condition[row] = state
            for link in range(out.reachable.shape[1]):
                out.reachable[row, link] = shown.allowed[state, link]
    return True


class ArmDecoder(LinkDecoder):
    """In its situations, a row is an arm, and ``condition`` is the index of its state among those of all arms.

    Only that, ``step`` and ``reachable`` are filled in.

    Attributes:
        arms: The model of the arms.
        state_shape: The shape in which users get the states of one episode.
    """

    shows_beliefs = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.arms = model_of(scenario)
        transitions = self.arms.transitions
        self._states = _States(transitions.start, transitions.size, self.arms.depth, shown_of(scenario))
        has_tuples = any(table.states.ndim > 1 for table in arms_of(scenario).tables)
        self.state_shape = (scenario.num_targets, self.features) if has_tuples else (scenario.num_targets,)

    def layout(self) -> Layout:
        return {**super().layout(), "actions": 1 + self.model.site.links, "numbers in a state": self.features}

    def decode_into(self, situation: Situation, observations: Array, layouts: Array) -> None:
        if not call_bound(_decode, 0, self._states, observations, situation):
            raise ValueError(f"the observation holds values that these arms never show; {AS_GIVEN}")

    def situation(self, observation: ArrayLike) -> Situation:
        """For a rule that only chooses arms, each has one reachable link: the first that makes this QI cheapest."""
        situation = self.decoded(observation)
        savings = np.where(situation.reachable, self.arms.saving[situation.condition], -np.inf)
        is_best = np.arange(savings.shape[1]) == savings.argmax(axis=1)[:, None]
        return situation._replace(reachable=situation.reachable & is_best)

    def expected_costs(self, observations: Array, scheduled: Array) -> Array:
        states = self.decoded(observations).condition.reshape(len(observations), -1)
        sent = scheduled.reshape(len(scheduled), self.scenario.num_targets, -1)
        actions = (1 + sent.argmax(axis=2)) * sent.any(axis=2)
        return self.arms.mean_cost[states, actions].sum(axis=1)

    def unpack(self, observation: ArrayLike) -> UnpackedArms:  # type: ignore[override]
        situation = self.decoded(observation)
        states = situation.condition
        leading = np.shape(observation)[:-1]
        return UnpackedArms(
            step=situation.step[:: self.scenario.num_targets].reshape(leading),
            state=self.arms.numbers[states].reshape(*leading, *self.state_shape),
            reachable=situation.reachable.reshape(*leading, self.links),
            silence=self.arms.silence[states].reshape(*leading, self.scenario.num_targets),
            saving=self.arms.saving[states].reshape(*leading, self.links),
        )
