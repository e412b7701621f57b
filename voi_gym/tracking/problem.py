"""What the core asks about tracking. What is slow to import is imported when it is asked for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..engine.world import World
from ..model.objective import ERROR, TRACE, VIOLATION
from ..problems.base import BoundJobs, Floor, Idle, Problem, TradeOff
from ..problems.metrics import DRAINED, LIFETIME, MRMSE, NEES, POSITION_RMSE, POWER, RMSE, SENSORS, VIOLATED
from ..scenario.compile import TargetModel
from ..scenario.contents import Contents, Shelf
from ..scenario.defaults import EKF, Settings
from ..scenario.scenario import Scenario
from . import model, parameters
from .decoder import TrackingDecoder
from .idle import idle_parameters
from .ranking import SensorRanking
from .simulator import TrackingSimulator

if TYPE_CHECKING:
    from ..envs.task import Task
    from ..render.moment import Frame

SHIPPED = (
    *("voi", "cost-greedy", "confidence-greedy", "random", "bcs"),
    *("voi-per-watt", "optimum", "min-power", "look-ahead"),
    *("round-robin", "max-age", "greedy", "myopic", "planner", "ppo"),
)


_BY_POWER = TradeOff(
    "Power against violation",
    "This shows what each agent trades, and is no ranking. An agent on the left spends little, but it may miss the "
    "requirements by more, and so cost more.",
    x=POWER.key,
    x_label="power per QI (W)",
    y=VIOLATED.key,
    y_label="QIs that violate a requirement (%)",
    y_is_share=True,
)
_BY_SENSORS = _BY_POWER._replace(title="Sensors against violation", x=SENSORS.key, x_label=SENSORS.axis)


class Tracking(Problem):
    posed_by = "targets that move by themselves"
    objectives = (VIOLATION, TRACE, ERROR)

    metrics = (SENSORS, POWER, VIOLATED, RMSE, MRMSE, POSITION_RMSE, NEES, LIFETIME, DRAINED)
    panels = (SENSORS, POWER, VIOLATED, RMSE, DRAINED, NEES)

    sweep_agents = ("voi", "greedy", "myopic", "planner")
    bound_agents = ("myopic", "planner")
    discount = 0.5

    floor_meaning = "a cost that none can go below"
    bound_note = "The bound is a proof for linear models only."

    def settle(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        if settings["estimator"] != EKF and "objective" not in given:
            settings["objective"] = ERROR.name

    def derive(self, settings: Settings, shelf: Shelf, given: Collection[str]) -> Contents:
        return parameters.derive(settings, shelf, given)

    def links_per_target(self, settings: Settings) -> int:
        return settings["num_sensors"]

    def target_model(self, scenario: Scenario) -> TargetModel:
        return model.target_model(scenario)

    def decoder(self, scenario: Scenario) -> TrackingDecoder:
        return TrackingDecoder(scenario)

    def ranking(self, scenario: Scenario, top: int) -> SensorRanking:
        return SensorRanking(scenario, top)

    def simulator(self, scenario: Scenario, size: int, world: World) -> TrackingSimulator:
        return TrackingSimulator(scenario, size, world=world)

    def idle(self, scenario: Scenario) -> Iterator[Idle]:
        return idle_parameters(scenario)

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        return _BY_POWER if POWER.is_shown(scenario) else _BY_SENSORS

    def agents(self, scenario: Scenario) -> Sequence[str]:
        """``ppo`` was trained with four features, and is left out where it cannot play."""
        return [name for name in SHIPPED if name != "ppo" or len(scenario.required_variance) == 4]

    def has_floor(self, scenario: Scenario) -> bool:
        """It rests on rows that do not depend on the estimate."""
        return not any(kind.measure for kind in scenario.sensor_kinds)

    def floor(self, task: "Task", seeds: Sequence[int]) -> Floor:
        from .floor import least_priors_floor

        return least_priors_floor(task, seeds)

    def bound(self, task: "Task", seeds: range, linearised_by: Any) -> BoundJobs:
        from .bound import relaxations

        return relaxations(task, seeds, linearised_by)

    def frame(self, scenario: Scenario) -> "Frame":
        from .frame import MapFrame

        return MapFrame(scenario)

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        from .report import describe_site

        return describe_site(scenario, seed, map_path)
