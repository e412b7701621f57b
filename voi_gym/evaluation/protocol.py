"""Which episodes a leaderboard plays."""

from dataclasses import dataclass
from typing import Any

from ..envs.lookup import scenario_for
from ..envs.registry import SUITE
from ..scenario.record import differences, record
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from .episodes import VALIDATION_SEEDS

OFFICIAL_SEED, OFFICIAL_EPISODES = 0, 1000


@dataclass(frozen=True)
class Protocol:
    env: str
    seed: int
    episodes: int
    scenario: dict[str, Any]  # every parameter

    @classmethod
    def of(cls, env: str, scenario: Scenario, seed: int, episodes: int) -> "Protocol":
        episodes = whole(1, 10**7)("episodes", episodes)
        seed = whole(0, VALIDATION_SEEDS - episodes)("seed", seed)  # those above are kept for training
        return cls(env.removeprefix("voi_gym:"), seed, episodes, record(scenario))

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    @property
    def changed(self) -> bool:
        """Whether the scenario is other than the one that the suite registers under this id."""
        return self.env not in SUITE or bool(differences(self.scenario, record(scenario_for(self.env))))

    @property
    def official(self) -> bool:
        return (self.seed, self.episodes) == (OFFICIAL_SEED, OFFICIAL_EPISODES) and not self.changed

    def differences(self, other: "Protocol") -> list[str]:
        own = [
            f"{name} is {getattr(self, name)} against {getattr(other, name)}"
            for name in ("env", "seed", "episodes")
            if getattr(self, name) != getattr(other, name)
        ]
        return own + differences(self.scenario, other.scenario)

    def __str__(self) -> str:
        name = f"Own scenario on {self.env}" if self.changed else self.env
        status = "official protocol" if self.official else "not the official protocol"
        return f"{name}, seeds {self.seed} to {self.seeds[-1]} ({status})"
