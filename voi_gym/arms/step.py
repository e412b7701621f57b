"""One query interval (QI) of arms. Each arm draws an outcome of its state and its action; the QI costs their sum."""

from typing import NamedTuple

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..model.draws import packet_draw
from ..model.phases import ADVANCE, RESTART, SEND, UPDATE
from ..model.random import OUTCOME, target_key
from ..model.types import Array, Batch, Outcome
from ..solving.mdp import SILENCE
from .model import Shown, Transitions


class Rules(NamedTuple):
    """What the step reads."""

    slots: int
    transitions: Transitions
    numbers: Array  # (S, D) those of each state
    shown: Shown


class ArmState(NamedTuple):
    """What changes in an episode."""

    state: Array  # (E, N)
    action: Array  # (E, N) in this QI


@announced("arms")
@lean_kernel
def step_arms(rules: Rules, batch: Batch, own: ArmState, episodes: Array, phases: int, out: Outcome) -> None:
    """Run the phases on the listed episodes."""
    arms = len(rules.transitions.start)
    for episode in episodes:
        states = own.state[episode]
        actions = own.action[episode]

        if phases & RESTART:
            batch.step[episode] = 1
            for arm in range(arms):
                states[arm] = rules.transitions.start[arm]

        # Each arm's first request that is allowed gets a slot, for as long as there is one.
        if phases & SEND:
            _grant(rules, batch, episode, states, actions, out)

        # Each arm draws one of the outcomes of its state and its action.
        if phases & UPDATE:
            total = 0.0
            for arm in range(arms):
                draw = packet_draw(target_key(batch.key[episode], arm), OUTCOME, batch.step[episode], 0)
                pair = states[arm] * (1 + rules.shown.allowed.shape[1]) + actions[arm]
                outcome = _drawn(rules.transitions, pair, draw)
                states[arm] = rules.transitions.next[outcome]
                total += rules.transitions.cost[outcome]
                _report(rules.numbers[states[arm]], episode * arms + arm, out)
            out.uncertainty[episode] = total
            out.reward[episode] = -total
            out.violated[episode] = False
            batch.step[episode] += 1

        if phases & ADVANCE:
            _show(rules, batch, episode, states)


@inline
def _grant(rules: Rules, batch: Batch, episode: int, states: Array, actions: Array, out: Outcome) -> None:
    """Write each arm's action, and report the packets."""
    links = rules.shown.allowed.shape[1]
    requested = 0
    granted = 0
    for arm in range(len(states)):
        actions[arm] = SILENCE
        for link in range(links):
            is_asked = batch.targets.request[episode * len(states) + arm, link] != 0
            is_free = (actions[arm] == SILENCE) & (granted < rules.slots)
            is_sent = is_asked & is_free & rules.shown.allowed[states[arm], link]
            actions[arm] += is_sent * (1 + link)
            requested += is_asked
            granted += is_sent
            out.scheduled[episode, arm * links + link] = is_sent
            out.delivered[episode, arm * links + link] = is_sent
    out.dropped[episode] = requested - granted
    out.power[episode] = granted


@inline
def _drawn(transitions: Transitions, pair: int, draw: float) -> int:
    """Return the outcome that a uniform draw picks from those of one state and action, by bisection."""
    low = int(transitions.first[pair])
    high = int(transitions.first[pair + 1]) - 1
    while low < high:
        middle = (low + high) // 2
        if draw < transitions.cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    return low


@inline
def _report(numbers: Array, row: int, out: Outcome) -> None:
    """Write an arm's new state into the outcome. It is known exactly."""
    for at in range(len(numbers)):
        out.state[row, at] = numbers[at]
        out.estimate[row, at] = numbers[at]
        out.variance[row, at] = 0.0


@inline
def _show(rules: Rules, batch: Batch, episode: int, states: Array) -> None:
    """Write an episode's observation, and which of its links are reachable."""
    shown = rules.shown
    observation = batch.observation[episode]
    width = shown.numbers.shape[1]
    links = shown.allowed.shape[1]
    observation[shown.progress_at] = (batch.step[episode] - 1) / shown.horizon
    for arm, state in enumerate(states):
        observation[shown.index_at + arm] = (state - rules.transitions.start[arm]) / rules.transitions.size[arm]
        observation[shown.silence_at + arm] = shown.silence[state]
        for at in range(width):
            observation[shown.state_at + arm * width + at] = shown.numbers[state, at]
        for link in range(links):
            batch.targets.reachable[episode * len(states) + arm, link] = shown.allowed[state, link]
            observation[shown.reachable_at + arm * links + link] = shown.allowed[state, link]
            observation[shown.saving_at + arm * links + link] = shown.saving[state, link]
