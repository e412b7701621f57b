"""What the core asks about contention, where that differs from polling the same plants."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn

from ..engine.world import World
from ..envs.registry import IDS, PUSH_ID
from ..loops.metrics import METRICS, PANELS
from ..loops.problem import ControlLoops
from ..model.objective import VIOLATION
from ..problems.base import Idle, Outsider, TradeOff, Use
from ..problems.metrics import SENSORS, Metric
from ..scenario.defaults import Settings
from ..scenario.scenario import Scenario
from .agent import Genie
from .by_sensor import sensor_names
from .decoder import NOBODY_POLLS, RowDecoder
from .simulator import ContentionSimulator

if TYPE_CHECKING:
    from ..agents.driver import Contestant, Manner
    from ..render.moment import Frame

_MOST_BIDS = 1_000_000
COLLISIONS = Metric(
    key="collisions",
    heading="collisions",
    meaning="The slots of a QI in which two or more sensors sent.",
    curve="collisions",
    measure=lambda _, info: info["collisions"],
    axis="collisions per QI",
    panel="collisions",
)


class Contention(ControlLoops):
    refusals = MappingProxyType(
        {
            **ControlLoops.refusals,
            Use.POLLING: NOBODY_POLLS,
            Use.BOUND: "no bound is known for sensors that decide for themselves, and they can beat that of polling; "
            "compare with the genie on a leaderboard",
        }
    )

    metrics = (SENSORS, COLLISIONS, *(each for each in METRICS if each is not SENSORS))
    panels = (SENSORS, COLLISIONS, *(each for each in PANELS if each is not SENSORS))

    yardsticks = ("ladder",)
    outsiders = (
        Outsider(
            name="genie",
            agent=Genie,
            changes={},
            note="The genie is a yardstick, and no proven bound. It sees every sensor's stake, and serves the largest.",
        ),
        Outsider(
            name="whittle",
            agent="whittle",
            changes={"priorities": None},
            note="whittle is a yardstick too. It polls the same sensors on the same seeds, and nobody contends.",
        ),
    )
    sweep_agents = ("tdma", "ladder")

    def stock_advice(self, deterministic: bool) -> str:
        of_reward = "with the shared reward alone, a stock network may learn nothing; voi-train rewards each sensor"
        if not deterministic:
            return of_reward
        return (
            "if a stock network always takes its likeliest action, sensors that collide once do so for ever; rank it "
            f"with --stochastic, or deterministic=False. Also, {of_reward}"
        )

    def settle(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        if not settings["plants"]:
            raise ValueError(
                "priorities needs plants or sources, each with a sensor that knows what its silence costs. The sensors "
                "of a tracked target hold only raw readings, and what one is worth depends on all the others; give "
                "plants, use VoISchedPush-v0, or leave priorities out"
            )
        super().settle(settings, given, defaults)
        if settings["objective"] == VIOLATION.name:
            raise ValueError(
                "objective='violation' limits the twin's variance, which no longer follows from the schedule when the "
                "sensors decide by their data; with priorities, use 'trace', 'error' or 'control'"
            )
        if settings["max_connections"] * settings["priorities"] > _MOST_BIDS:
            raise ValueError(f"max_connections times priorities may be {_MOST_BIDS:,}, the limit; lower one of them")

    def decoder(self, scenario: Scenario) -> RowDecoder:
        return RowDecoder(scenario)

    def ranking(self, scenario: Scenario, top: int) -> NoReturn:
        raise ValueError(f"there is no ranked view here: {NOBODY_POLLS}")

    def simulator(self, scenario: Scenario, size: int, world: World) -> ContentionSimulator:
        return ContentionSimulator(scenario, size, packets=scenario.num_sensors, world=world)

    def idle(self, scenario: Scenario) -> Iterator[Idle]:
        yield from super().idle(scenario)
        yield Idle(["overflow"], "has no effect, as any number of sensors may bid")

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        caption = "Lower is better. Few collisions need not cost least, as silence avoids them too."
        return TradeOff(
            "Collisions against cost", caption, COLLISIONS.key, COLLISIONS.axis, y="cost", y_label="cost per QI"
        )

    def agents(self, scenario: Scenario) -> Sequence[str]:
        trained = ["ppo"] if scenario.priorities == IDS[PUSH_ID]["priorities"] else []
        return ("ladder", "tdma", "aloha", "threshold-aloha", *trained)

    def seats(self, scenario: Scenario) -> Sequence[str]:
        return sensor_names(scenario.num_sensors)

    def driver(self, agent: Any, env: Any, manner: "Manner") -> "Contestant | None":
        from .team import Team

        return None if agent is Genie else Team(agent, env, manner)

    def frame(self, scenario: Scenario) -> "Frame":
        from .frame import BidFrame

        return BidFrame(scenario)

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        yield from super().describe(scenario, seed, map_path)
        yield (
            f"Nobody polls. Each sensor bids 0 for silence, or slot · {scenario.priorities} + priority, with a slot "
            f"from 0 to {scenario.max_connections - 1} and a priority from 1 to {scenario.priorities}. The costs by "
            "age are the means for sensors that ignore their data."
        )
