"""What a scenario adds to the paper's model. Each part is listed in ``parts_for``, and costs nothing unless it is."""

from ...scenario.compile import compiled
from ...scenario.scenario import Scenario, contents
from .bursts import Bursts
from .gate import Gate
from .nonlinear import NonlinearSensors
from .part import Part
from .replay import RecordedReadings, RecordedTrack


def parts_for(scenario: Scenario, episodes: int, recorded: bool) -> list[Part]:
    """In the order in which they act. Without ``recorded``, the model stands in for the track and the readings."""
    model, _, instruments, chain, _ = compiled(scenario)
    _, track, recording, _ = contents(scenario)
    parts = [
        recorded and track and RecordedTrack(track),
        chain and Bursts(chain, model, episodes),
        scenario.outlier_gate and Gate(scenario.outlier_gate, model, instruments, episodes),
        instruments.own_rows.any() and NonlinearSensors(model, instruments),
        recorded and track and recording and RecordedReadings(track, recording, instruments),
    ]
    return [part for part in parts if isinstance(part, Part)]
