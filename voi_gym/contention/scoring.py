"""How agents are compared under contention, where that differs from polling the same plants."""

from collections.abc import Sequence
from typing import Any

from ..agents.driver import BaseDriver, CallConvention, Driver
from ..agents.metrics import SENSORS, Metric
from ..evaluation.scoring import UnrankedYardstick
from ..loops.metrics import METRICS
from ..loops.scoring import LoopScoring
from ..scenario.scenario import Scenario
from .agent import Genie
from .by_sensor import sensor_names
from .push import PUSH
from .team import Team

COLLISIONS = Metric(
    key="collisions",
    heading="collisions",
    meaning="The slots of a QI in which two or more sensors sent.",
    curve="collisions",
    measure=lambda _, info: info["collisions"],
    axis="collisions per QI",
    panel="collisions",
)


class ContentionScoring(LoopScoring):
    metrics = (SENSORS, COLLISIONS, *(each for each in METRICS if each is not SENSORS))
    yardsticks = ("ladder",)
    planner = "ladder"
    unranked_yardsticks = (
        UnrankedYardstick(
            name="genie",
            agent=Genie,
            changes={},
            note="The genie is a yardstick, and no proven bound. It sees every sensor's stake, and serves the largest.",
        ),
        UnrankedYardstick(
            name="whittle",
            agent="whittle",
            changes={"priorities": None},
            note="whittle is a yardstick too. It polls the same sensors on the same seeds, and nobody contends.",
        ),
    )
    sweep_agents = ("tdma", "ladder")
    bound_refusal = (
        "no bound is known for sensors that decide for themselves, and they can beat that of polling; "
        "compare with the genie on a leaderboard"
    )

    def agent_ids(self, scenario: Scenario) -> Sequence[str]:
        return sensor_names(scenario.num_sensors)

    def make_driver(self, agent: Any, env: Any, convention: CallConvention) -> BaseDriver:
        """Make a team with an agent for each sensor. Only the genie plays alone, and so sees all rows."""
        return Driver(agent, env, convention) if agent is Genie else Team(agent, env, convention)

    def default_agents(self, scenario: Scenario) -> Sequence[str]:
        trained = ["ppo"] if scenario.priorities == PUSH["priorities"] else []
        return ("ladder", "tdma", "aloha", "threshold-aloha", *trained)

    def stock_advice(self, deterministic: bool) -> str:
        of_reward = "if it was trained on the shared reward, it may have learnt nothing; try reward='difference'"
        if not deterministic:
            return of_reward
        return (
            "if a stock network always takes its likeliest action, sensors that collide once do so for ever; rank it "
            f"with --stochastic, or deterministic=False. Also, {of_reward}"
        )
