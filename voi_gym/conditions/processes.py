"""Sensors with conditions as Markov decision processes."""

from ..loops.processes import SenderProcesses
from ..loops.sender import MOST_WORK, Sender
from ..model.types import Array
from ..scenario.scenario import Scenario
from .conditions import of_each_plant
from .senders import sender_of, work_of_each


class ConditionProcesses(SenderProcesses):
    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario, of_each_plant(vars(scenario)))

    def sender(self, plant: int, costs: Array, steps: int) -> Sender:
        return sender_of(self.scenario, plant, costs, steps)

    def episode_work(self, steps: int) -> Array:
        return work_of_each(self.scenario, steps) / MOST_WORK
