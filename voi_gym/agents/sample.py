"""Some of the scored episodes in the plain loop, by which every shortcut is checked."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..envs.task import Task
from ..scenario.scenario import Scenario
from ..tools.code_hash import CodeHash, hash_code
from ..tools.messages import notify
from .driver import CallConvention, all_trusted
from .episodes import Played, find_convention, play_in_order
from .proxy import EnvProxy

EPISODES = 32
EPISODES_IF_ALL_OURS = 2
_MOST_STEPS = 500_000  # in all, so that very long episodes get a smaller sample

PERSISTENT_STATE = (
    "the agent or a wrapper keeps state from one episode to the next, such as what it learnt, a random generator or "
    "a normaliser's statistics. So one agent played all seeds in order, on one new environment. The score depends on "
    "that order, while its interval assumes independent episodes"
)
UNREPEATABLE = (
    "a fresh agent on a new environment does not repeat an episode, so one of them draws unseeded random numbers, or "
    "keeps state outside itself. One agent played all seeds in order, but other plays may have changed that state, and "
    "the interval assumes independent episodes. Keep all state in the agent, and seed it in begin_episodes"
)


class Sample(NamedTuple):
    """Some episodes of one agent in the plain loop. Any quicker way of playing must give the same."""

    convention: CallConvention
    seeds: Sequence[int]
    played: Played
    fresh: bool = True  # false if the agent could not be copied, and so may carry state from earlier plays
    draws: bool = False  # whether it is told to draw its actions, and is not one of ours that never does
    stock_network: bool = False  # whether it is a library's general network, on the plain observation
    code: CodeHash | None = None  # of the agent with all that it holds, such as its weights, if that was asked for

    def agrees_with(self, other: "Sample") -> bool:
        return self.convention == other.convention and not self.difference(other.seeds, other.played)

    def difference(self, seeds: Sequence[int], other: Played) -> str | None:
        """Describe the first episode that went otherwise in ``other`` than in the sample, or return None."""
        for row, seed in enumerate(self.seeds):
            if seed in seeds:
                ours = {name: curve[row] for name, curve in self.played.trace.items()}
                theirs = {name: other.trace[name][seeds.index(seed)] for name in ours}
                if not np.allclose(list(theirs.values()), list(ours.values()), rtol=1e-9, atol=0, equal_nan=True):
                    there = np.nanmean(theirs["cost"])
                    here = np.nanmean(ours["cost"])
                    return f"seed {seed} cost {there:.6g}, and {here:.6g} in the plain loop"
        return None


def _warn_if_trained_on(trained: range, seeds: range) -> None:
    if shared := range(max(seeds.start, trained.start), min(seeds.stop, trained.stop)):
        notify(
            f"it was trained on {len(shared):,} of the episodes that it is scored on, from seed {shared.start}; "
            f"train with a seed of {seeds.stop} or more"
        )


def take_sample(
    agent: Any, task: Task, seeds: range, also: Sequence[int], deterministic: bool = True, hashed: bool = False
) -> Sample:
    """Play a sample in the plain loop: seeds that are spread evenly over ``seeds``, and those in ``also``.

    If it is ``hashed``, the agent is hashed after one episode, by when it has loaded and seeded whatever it needs.
    """
    convention, driver = find_convention(agent, task, seeds[0], deterministic)
    agents = [each.agent for each in driver.drivers]
    code = hash_code(agents, left_out=(EnvProxy, Scenario)) if hashed else None
    trusted = all_trusted(driver)
    count = EPISODES_IF_ALL_OURS if trusted and not task.spec else EPISODES
    spread = np.linspace(0, len(seeds) - 1, max(min(count, _MOST_STEPS // task.steps), 2)).round()
    chosen = sorted({*(seeds[int(at)] for at in spread), *also})
    played = play_in_order(agent, task, chosen, convention)
    for each in agents:
        _warn_if_trained_on(getattr(each, "training_seeds", range(0)), seeds)
    return Sample(
        convention,
        chosen,
        played,
        fresh=all(each.fresh for each in driver.drivers),
        draws=not (deterministic or trusted),
        stock_network=any(getattr(each, "stock_network", False) for each in agents),
        code=code,
    )


def find_persistent_state(agent: Any, task: Task, sample: Sample) -> str | None:
    """Return a notice if the sample's episodes go otherwise when they are played backwards, and else None."""

    def differs(seeds: Sequence[int]) -> bool:
        return bool(sample.difference(seeds, play_in_order(agent, task, seeds, sample.convention)))

    if not differs(sample.seeds[::-1]):
        return None
    if not differs(sample.seeds):
        return PERSISTENT_STATE
    if not sample.fresh:
        raise ValueError("it does not repeat an episode, and cannot be copied to start afresh; pass a factory")
    return UNREPEATABLE
