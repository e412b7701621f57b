"""The simulator of conditions, with the rule that a frequency carries one packet."""

from typing import Any

import numpy as np

from ..conditions.model import chains_of
from ..conditions.simulator import ConditionSimulator, spectral_radius
from ..loops.model import loops_of
from ..model.types import Array
from ..scenario.scenario import Scenario, once_per_scenario
from ..solving.mdp import TooMuchWork
from .merging import FEW_CONDITIONS, Merger, kinds_at_one_price
from .step import step_frequencies


@once_per_scenario
def _spectral_radii(scenario: Scenario) -> Array:
    """Return each plant's spectral radius on the best link that it can pay for, or 0 where that is much work."""
    chains = chains_of(scenario)
    merger = Merger(scenario, kinds_at_one_price(scenario), FEW_CONDITIONS)
    radii = np.zeros(scenario.num_targets)
    for plant in np.flatnonzero(~loops_of(scenario).is_source).tolist():
        try:
            chain = merger.chain(plant)
        except TooMuchWork:
            continue
        affordable = chains.energy[plant, merger.first] <= chains.battery[plant]
        radii[plant] = spectral_radius(1 - (chain.chance * affordable).max(axis=1), chain.start, chain.transition)
    return radii


class FrequencySimulator(ConditionSimulator):
    step_kernel = staticmethod(step_frequencies)

    def repeated_loss_chances(self) -> Array:
        return _spectral_radii(self.scenario)

    def store_action(self, action: Any, shape: tuple[int, ...], ignored: Array | None) -> None:
        super().store_action(action, shape, ignored)
        if self.scenario.overflow == "error":
            asked = self.batch.targets.request & self.batch.targets.reachable
            counts = asked.reshape(self.size, self.scenario.num_targets, -1).sum(axis=1)
            most = counts[slice(None) if ignored is None else ~ignored].max(axis=0, initial=0)
            if most.max() > 1:
                raise ValueError(
                    f"the action asks for frequency {most.argmax()} for {most.max()} sensors, but it carries one "
                    "packet; ask for each once, or use overflow='drop'"
                )

    def packets_wanted(self, asked: Array) -> Array:
        """More sensors than slots would share a frequency, which ``store_action`` says."""
        return np.zeros(self.size, np.int64)
