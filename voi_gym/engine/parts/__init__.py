"""What a scenario adds to the paper's model. Each part is listed in ``parts_for``, and costs nothing unless it is."""

from enum import Enum, auto

from ...scenario.compile import compiled
from ...scenario.own_estimator import estimator_of
from ...scenario.scenario import Scenario, check_playable, contents
from .control import ControlLoops
from .estimation import OwnEstimator
from .gate import Gate
from .losses import ChannelLosses, LiveLosses, ShownLosses
from .nonlinear import NonlinearSensors
from .part import Part
from .replay import Gaps, RecordedReadings, RecordedTrack


class World(Enum):
    """Where a simulator's truth comes from."""

    PLAYED = auto()  # the scenario, with its recordings
    MODELLED = auto()  # the model, which stands in for the recordings too
    SHOWN = auto()  # the same for one QI, whose chances of delivery the observation gives
    LIVE = auto()  # a real site, of which only the receiver's side is run


def _losses(scenario: Scenario, episodes: int, world: World) -> Part | None:
    model, channel = compiled(scenario).model, compiled(scenario).channel
    if channel is None:
        return None
    if world is World.SHOWN:
        return ShownLosses(model)
    prefix = "" if scenario.blockage else "channel:"  # saved twins have the arrays of bursts under their bare names
    return (LiveLosses if world is World.LIVE else ChannelLosses)(model, episodes, channel, prefix)


def parts_for(scenario: Scenario, episodes: int, world: World) -> list[Part]:
    """In the order in which they act."""
    model, _, instruments, _, loops = compiled(scenario)
    _, track, recording, _ = contents(scenario)
    if world is World.PLAYED:
        check_playable(scenario)
    recorded = world in (World.PLAYED, World.LIVE)
    parts = [
        recorded and track and RecordedTrack(track),
        _losses(scenario, episodes, world),
        loops and ControlLoops(model, loops, episodes),
        scenario.outlier_gate and Gate(scenario.outlier_gate, model, instruments, episodes),
        (estimator := estimator_of(scenario)) and OwnEstimator(scenario, estimator, episodes),
        instruments.own_rows.any() and NonlinearSensors(model, instruments),
        recorded and track and recording and RecordedReadings(track, recording, instruments),
        not recorded and recording and Gaps(model.site.answering),
    ]
    return [part for part in parts if isinstance(part, Part)]
