"""The views of arms. They are the default ones, in which a link is one action of one arm."""

import numpy as np

from ..compiler.jit import call_bound, lean_kernel
from ..compiler.notice import announced
from ..engine.link_decoder import LinkDecoder
from ..model.types import Array, Situation
from ..scenario.scenario import Scenario
from ..views.decoding import SituationBuffer
from ..views.link_features import LinkFeatures
from ..views.link_turns import LinkTurns
from ..views.links import LinkRanking, LinkRows
from ..views.rows import write_row
from .model import Shown, cost_unit_of, shown_of

# Saved models depend on these features, so they never change. The numbers of the state follow them.
_FEATURES = ("reachable", "saving", "silence", "action", "arm", "progress")
_FIRST_NUMBER = len(_FEATURES)
# The centres and the scales of the turn view's columns.
_SIZED = (0.7, 2.0)  # for a value that the observation has divided by its usual size
_SCALED = {"saving": _SIZED, "silence": _SIZED, "action": (0.0, 2.0), "arm": (0.5, 3.0), "progress": (0.5, 2.0)}


def _names_of_numbers(scenario: Scenario) -> tuple[str, ...]:
    return tuple(f"state_{at}" for at in range(len(scenario.required_variance)))


@announced("the views")
@lean_kernel
def _fill(shown: Shown, situation: Situation, table: Array) -> None:
    links = shown.allowed.shape[1]
    arms = table.shape[1] // links
    for row, state in enumerate(situation.condition):
        episode, arm = divmod(row, arms)
        progress = (situation.step[row] - 1) / shown.horizon
        for link in range(links):
            features = table[episode, arm * links + link]
            reachable = np.float64(shown.allowed[state, link])
            saving = np.float64(shown.saving[state, link])
            silence = np.float64(shown.silence[state])
            write_row(features, (reachable, saving, silence, link / links, arm / arms, progress))
            for at, number in enumerate(shown.numbers[state]):
                features[_FIRST_NUMBER + at] = number


class ArmFeatures(LinkFeatures):
    tie_break = "silence"

    def __init__(self, decoder: LinkDecoder) -> None:
        super().__init__(decoder)
        scenario = decoder.scenario
        self.names = (*_FEATURES, *_names_of_numbers(scenario))
        self.cost_unit = cost_unit_of(scenario)
        self._buffer = SituationBuffer(decoder)
        self._shown = shown_of(scenario)

    def fill(self, observations: Array, table: Array) -> None:
        call_bound(_fill, 0, self._shown, self._buffer.decode(observations), table)


class ArmRanking(LinkRanking):
    """The lists of the ranked view of arms.

    Each action but silence has a list, and all lists have the same arms in one order. The arm whose best action saves
    most in this QI heads them, and of equals the one whose silence costs most. An action that is not allowed is an
    empty place. A place shows reachable, saving, silence, arm and the state's numbers, as the set view does.
    """

    def __init__(self, scenario: Scenario, top: int) -> None:
        self.names = ("reachable", "saving", "silence", "arm", *_names_of_numbers(scenario))
        super().__init__(scenario, top)

    def make_features(self) -> LinkFeatures:
        return ArmFeatures(self.decoder)


class ArmRows(LinkRows):
    """The set view of arms, in which a row is one action of one arm."""

    def __init__(self, scenario: Scenario) -> None:
        self.columns = (*_FEATURES, *_names_of_numbers(scenario), "rank")
        super().__init__(scenario)

    def make_features(self) -> LinkFeatures:
        return ArmFeatures(self.decoder)


class ArmTurns(LinkTurns):
    """The turn view of arms, in which a row is one action of one arm.

    It shows the set view's columns saving, silence, action, arm, progress and the state's numbers, each shifted and
    scaled to lie near ±1.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scaled = _SCALED | dict.fromkeys(_names_of_numbers(scenario), _SIZED)
        super().__init__(scenario)

    def make_features(self) -> LinkFeatures:
        return ArmFeatures(self.decoder)
