"""The policies that pick one link after another, by name. Saved checkpoints depend on what each is shown."""

import numpy as np

from voi_gym.conditions.views import ModeTurns
from voi_gym.loops.turns import PlantTurns
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.arrays import Array
from voi_gym.tracking.turn_columns import BASIC_INPUTS, INPUTS
from voi_gym.tracking.turns import SensorTurns

from .turns import Decisions

# How many values the network sees of a candidate.
FEATURES = {
    "sequential": len(BASIC_INPUTS),
    "links": len(INPUTS),
    "plants": len(PlantTurns.input_names()),
    "modes": len(ModeTurns.input_names()),
}


class SensorDecisions(Decisions):
    """The decisions in tracking, where the critic sees the mean features of each kind's candidates."""

    view: SensorTurns

    def summary(self) -> Array:
        view = self.view
        kinds = len(view.scenario.sensor_kinds)
        sums = np.zeros((len(view.chosen), kinds, len(view.inputs)), np.float32)
        for own in range(view.lists):
            sums[:, own % kinds] += np.einsum("bcf->bf", view.rows_of_list(own)[..., self.inputs])
        return sums.reshape(len(sums), -1) / (view.candidates * view.lists // kinds)


def decisions_of(policy: str, scenario: Scenario, observations: Array, batteries: bool = True) -> Decisions:
    """Begin the decisions of the named policy, for observations (E, size).

    ``batteries`` says whether the policy looks at them. One that was trained without batteries cannot.
    """
    if policy == "plants":
        return Decisions(PlantTurns(scenario, batteries), observations)
    if policy == "modes":
        return Decisions(ModeTurns(scenario), observations)
    view = SensorTurns(scenario, basic=policy == "sequential", batteries=batteries, free_passes=True)
    return SensorDecisions(view, observations)
