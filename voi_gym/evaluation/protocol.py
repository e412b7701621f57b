"""Which episodes a leaderboard plays."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from ..agents.episodes import VALIDATION_SEEDS, check_length
from ..envs.registry import IDS, recorded_id
from ..envs.task import WRAPPERS, Task
from ..envs.trials import Rewards, reward_differences
from ..scenario.provenance import SMOOTHED, differences, record
from ..scenario.radio import objective_for
from ..scenario.rules import objective_of
from ..scenario.scenario import Scenario, check_playable, contents
from ..scenario.user_code import Hashes, code_differences, known_by_name, merged, unchanged, unverified_notice
from ..tools.checks import FLAG, whole
from ..tools.messages import notify
from .scoring import Scoring, scoring_of

OFFICIAL_SEED = 0
OFFICIAL_EPISODES = 1000
# Errors against a smoothed track can mislead. On a public drone recording, they put the schedulers nearly backwards,
# as the track follows the four anchors that greedy asks. So two ranks differ only if the mean squared errors do by this
# share of the track's own. No pair is then ranked against the truth on the three ultra-wideband recordings. The margin
# is cautious, and gives up about half of the pairs that the truth separates.
_MARGIN = 2 / 3
_LOG_COST = (
    "These results are from voi-gym 0.5.0 or before, where a view's log(1 + cost) stood in for the cost; play them "
    "again."
)


@dataclass(frozen=True)
class Protocol:
    """All that decides which episodes are played. Only results of the same episodes can be compared."""

    env: str
    seed: int
    episodes: int
    scenario: dict[str, Any]  # every parameter, as in the first episode
    wrappers: tuple[str, ...] = ()  # a user's subclass and wrappers, from the inside out
    limit: int | None = None  # a time limit below the horizon
    varied: dict[str, list[Any]] = field(default_factory=dict)  # the values of those that changed between episodes
    deterministic: bool = True  # false if some policies were told to draw their actions. Each row says if it did
    track_error: float | None = None  # m: how far a smoothed track that stands in for the truth is off
    code: Hashes = field(default_factory=dict)  # of the user's code, which ``scenario`` and ``wrappers`` only name
    trial_rewards: Rewards = field(default_factory=dict)  # of a few fixed episodes with that code, if they repeat
    log_cost: bool = False  # whether the costs are a view's compressed ones, as up to version 0.5.0

    @classmethod
    def of(cls, task: Task, seed: int, episodes: int, deterministic: bool = True) -> "Protocol":
        check_length(task.steps)
        check_playable(task.scenario)
        episodes = whole(1, 10**7)("episodes", episodes)
        seed = whole(0, VALIDATION_SEEDS - episodes)("seed", seed)  # those above are kept for training
        return cls(
            env=recorded_id(task.id),
            seed=seed,
            episodes=episodes,
            scenario=record(task.scenario),
            wrappers=task.wrappers,
            limit=task.limit,
            deterministic=FLAG("deterministic", deterministic),
            track_error=recording.track_error if (recording := contents(task.scenario).recording) else None,
            code=task.code_hashes(),
            trial_rewards=task.trial_rewards(),
        )

    def as_played(self, scenarios: Sequence[dict[str, Any]]) -> "Protocol":
        """Return the protocol with the parameters that were read back from the environments after play."""
        first = scenarios[0]
        values = {name: list({json.dumps(each[name]): each[name] for each in scenarios}.values()) for name in first}
        return replace(self, scenario=first, varied={name: each for name, each in values.items() if len(each) > 1})

    def as_repeated(self, task: Task) -> "Protocol":
        """Return the protocol without the hashes and the trial rewards that have changed since the task was played.

        Those come from code that keeps a cache or a counter, or draws unseeded numbers, and would tell nothing later.
        """
        code = unchanged(self.code, task.code_hashes())
        repeats = not reward_differences(self.trial_rewards, task.trial_rewards())
        return replace(self, code=code, trial_rewards=self.trial_rewards if repeats else {})

    @property
    def scoring(self) -> Scoring:
        return scoring_of(self.scenario)

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    @property
    def changed(self) -> bool:
        """Whether the scenario is other than the one that we register under this id."""
        return self.env not in IDS or bool(differences(self.scenario, record(Scenario(**IDS[self.env]))))

    @property
    def as_registered(self) -> bool:
        """Whether one of our ids was played as it is."""
        return not (self.changed or self.wrappers or self.limit or self.varied)

    @property
    def official(self) -> bool:
        return self.as_registered and (self.seed, self.episodes) == (OFFICIAL_SEED, OFFICIAL_EPISODES)

    @property
    def seeds_and_status(self) -> str:
        """The end of a table's title."""
        status = "official protocol" if self.official else "not the official protocol"
        return f"seeds {self.seed} to {self.seeds[-1]} ({status})"

    @property
    def caveats(self) -> list[str]:
        """Sentences that a reader of the scores must know. Every format shows them, also one without a title."""
        smoothed = (
            "There is no true track, so the one smoothed from all readings stands in. It shares their errors, so the "
            "real errors are larger than those shown."
        )
        if self.track_error:
            smoothed += (
                f" It is itself about {self.track_error:g} m off, and flatters agents that ask the sensors it trusts. "
                "So ranks ignore a difference in the mean squared error below two thirds of its own."
            )
        caveats = []
        if self.scenario.get("trajectory_file") == SMOOTHED:
            caveats.append(smoothed)
        if self.log_cost:
            caveats.append(_LOG_COST)
        return caveats

    def margin(self, rank_by: str) -> float:
        """Return the least difference in what is ranked that can separate two agents' ranks."""
        of_error = _MARGIN * (self.track_error or 0.0) ** 2
        if rank_by == "error":
            return of_error
        if rank_by == "power" or objective_of(self.scenario).follows_covariance or not of_error:
            return 0.0
        objective = objective_for(self.scenario)
        over_requirements = of_error * fmean(1 / each for each in objective.required[:2])
        return objective.weight * self.scenario["num_targets"] * over_requirements

    def differences(self, other: "Protocol") -> list[str]:
        own = [
            f"{name} is {getattr(self, name)} against {getattr(other, name)}"
            for name in ("env", "seed", "episodes", "wrappers", "limit")
            if getattr(self, name) != getattr(other, name)
        ]
        if self.log_cost != other.log_cost:
            own.append("the older results hold a view's log(1 + cost) in place of the cost, and must be played again")
        return (
            own + differences(self.scenario, other.scenario)
            or code_differences(self.code, other.code)
            or reward_differences(self.trial_rewards, other.trial_rewards)
        )

    def merge(self, other: "Protocol") -> "Protocol":
        """Return the protocol for the joined results of both. Different protocols are refused."""
        if changes := self.differences(other):
            raise ValueError(f"cannot merge results of different protocols: {'; '.join(changes)}")
        named = known_by_name(self.scenario) + [WRAPPERS] * bool(self.wrappers)
        if notice := unverified_notice(named, self.code, other.code, "the other results"):
            notify(notice)
        return replace(
            self,
            deterministic=self.deterministic and other.deterministic,
            track_error=self.track_error or other.track_error,
            code=merged(self.code, other.code),
            trial_rewards=self.trial_rewards or other.trial_rewards,
        )

    def __str__(self) -> str:
        name = f"Own scenario on {self.env}" if self.changed else self.env
        if added := [*self.wrappers, *([f"a limit of {self.limit} steps"] if self.limit else [])]:
            name = f"{self.env if self.env not in IDS else name} with {', '.join(added)}"
        name += f", varying {', '.join(self.varied)}" * bool(self.varied)
        return f"{name}, {self.seeds_and_status}"
