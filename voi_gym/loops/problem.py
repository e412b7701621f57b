"""What the core asks about plants. What is slow to import is imported when it is asked for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from ..engine.decoder import Decoder
from ..engine.world import World
from ..model.objective import ERROR, TRACE, VIOLATION
from ..model.types import Array
from ..problems.base import BoundJobs, Floor, Idle, Problem, TradeOff, Use
from ..problems.metrics import Metric
from ..scenario.compile import TargetModel
from ..scenario.contents import Contents, Shelf
from ..scenario.defaults import Settings
from ..scenario.scenario import Scenario
from . import model, parameters
from .decoder import LoopDecoder
from .equations import AGE_OF_INFORMATION, CONTROL
from .idle import idle_parameters
from .metrics import AGE, METRICS, PANELS
from .ranking import PlantRanking
from .simulator import LoopSimulator
from .stability import doubt_losses

if TYPE_CHECKING:
    from ..envs.task import Task
    from ..render.moment import Frame


class ControlLoops(Problem):
    posed_by = "something to control or to keep fresh; give plants"
    objectives = (VIOLATION, TRACE, ERROR, CONTROL, AGE_OF_INFORMATION)
    refusals = MappingProxyType(
        {
            Use.RANKING_BY_ERROR: "plants have no position to rank by; rank by cost, with objective='error' for the "
            "real error",
            Use.LINEARISED_BOUND: "plants are linear, so there is nothing to linearise; leave linearised_by out",
            Use.MAP: "plants stand on no map; leave --map out, and see them with voi-gym play",
            Use.PAPER: "the paper's claims are about tracking a moving target, and not plants; use voi-gym sweep",
            Use.TWIN: "the live twin filters readings and gives no control inputs, so it cannot serve plants; schedule "
            "them with make_agent, in a loop of your own",
        }
    )
    unused = parameters.LEFT_OUT
    described_apart = ("plants",)

    metrics: Sequence[Metric] = METRICS
    panels: Sequence[Metric] = PANELS

    sweep_agents: Sequence[str] = ("voi", "greedy", "myopic", "whittle")
    bound_agents = ("myopic", "whittle")
    discount = 0.9

    floor_meaning = "the cost if every plant were heard in every QI, for nothing"
    counts_above_floor = True
    bound_note = (
        "The bound and the agents' costs are counted above the floor, which is the cost with a perfect network."
    )

    def settle(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        parameters.settle(settings, given, defaults)

    def derive(self, settings: Settings, shelf: Shelf, given: Collection[str]) -> Contents:
        return parameters.derive(settings, shelf)

    def links_per_target(self, settings: Settings) -> int:
        return 1

    def target_model(self, scenario: Scenario) -> TargetModel:
        return model.target_model(scenario)

    def decoder(self, scenario: Scenario) -> Decoder:
        return LoopDecoder(scenario)

    def ranking(self, scenario: Scenario, top: int) -> PlantRanking:
        return PlantRanking(scenario, top)

    def simulator(self, scenario: Scenario, size: int, world: World) -> LoopSimulator:
        return LoopSimulator(scenario, size, world=world)

    def tabulated(self, scenario: Scenario) -> Mapping[str, Sequence[Array]]:
        sources = model.loops_of(scenario).plants.sources
        return {"plants": [sources.table, sources.costs]}

    def warn(self, scenario: Scenario) -> None:
        doubt_losses(scenario)

    def idle(self, scenario: Scenario) -> Iterator[Idle]:
        return idle_parameters(scenario)

    def trade_off(self, scenario: Mapping[str, Any]) -> TradeOff:
        caption = "Lower is better. The least mean age need not cost least, as some packets matter more than others."
        return TradeOff("Age against cost", caption, x=AGE.key, x_label=AGE.axis, y="cost", y_label="cost per QI")

    def agents(self, scenario: Scenario) -> Sequence[str]:
        """Those that weigh the sensors of one target against each other tell little here, or refuse."""
        return ("voi", "random", "optimum", "round-robin", "max-age", "greedy", "myopic", "whittle", "ppo")

    def floor(self, task: "Task", seeds: Sequence[int]) -> Floor:
        from .bound import perfect_network

        return perfect_network(task, seeds)

    def bound(self, task: "Task", seeds: range, linearised_by: Any) -> BoundJobs:
        from .bound import priced_slots

        return priced_slots(task, seeds)

    def frame(self, scenario: Scenario) -> "Frame":
        from .frame import LoopFrame

        return LoopFrame(scenario)

    def describe(self, scenario: Scenario, seed: int, map_path: str | None) -> Iterator[str]:
        from .report import describe_plants

        yield describe_plants(scenario, seed)
