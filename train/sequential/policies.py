"""The policies that pick one link after another, by name. Saved checkpoints depend on what each is shown."""

from typing import cast

import numpy as np

from voi_gym.loops.turns import PlantTurns
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.arrays import Array
from voi_gym.tracking.turns import SensorTurns
from voi_gym.views.making import view_for
from voi_gym.views.turns import Turns

from .turns import Decisions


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


def _turns_of(policy: str, scenario: Scenario, batteries: bool = True) -> Turns:
    if policy == "plants":
        return PlantTurns(scenario, batteries)
    if policy in ("modes", "arms"):
        return cast(Turns, view_for("Turn", scenario))
    return SensorTurns(scenario, basic=policy == "sequential", batteries=batteries, free_passes=True)


def input_count(policy: str, scenario: Scenario) -> int:
    """Return how many values the named policy's network sees of a candidate."""
    return len(_turns_of(policy, scenario).inputs)


def decisions_of(policy: str, scenario: Scenario, observations: Array, batteries: bool = True) -> Decisions:
    """Begin the decisions of the named policy, for observations (E, size).

    ``batteries`` says whether the policy looks at them. One that was trained without batteries cannot.
    """
    view = _turns_of(policy, scenario, batteries)
    return SensorDecisions(view, observations) if isinstance(view, SensorTurns) else Decisions(view, observations)
