"""What ``voi-gym check`` says of a recording."""

from collections.abc import Iterator

import numpy as np

from ..report.tables import MOST_LISTED
from ..scenario.scenario import Scenario, contents
from ..tools.messages import printable
from ..tracking.presentation import TrackingPresentation


def _describe_recording(scenario: Scenario) -> Iterator[str]:
    _, track, recording, _ = contents(scenario)
    if track:
        states = track.states.reshape(-1, 4)
        named = f" of {printable(', '.join(track.ids[:MOST_LISTED]))}" if track.ids[0] else ""
        low = states.min(axis=0)
        high = states.max(axis=0)
        yield (
            f"Track{named}: {len(track.states):,} QIs without long gaps, and {len(track.starts):,} "
            "places where an episode can start.\n"
            f"{100 * max(track.lost_share, 0):.1f} % of its time is lost to gaps, and to stretches "
            "shorter than an episode.\n"
            f"x from {low[0]:.3f} to {high[0]:.3f} m, y from {low[1]:.3f} to {high[1]:.3f} m, "
            f"speed up to {np.hypot(*states[:, 2:].T).max():.3g} m/s.\n"
        )
    if recording:
        answered = f"Readings: a sensor has one in {100 * np.isfinite(recording.values).mean():.1f} % of the QIs."
        if recording.smoothed:
            yield f"{answered} There is no true track, so the one above is smoothed from them."
            basis = "the whole log"
        else:
            lag = scenario.measurements_lag
            yield f"{answered} The lag, by which the track's clock is ahead of theirs, is {lag:g} s."
            basis = f"the first {recording.fitted_seconds:.1f} s, which are not played"
        yield f"Fitted on {basis}: {', '.join(recording.fitted)}.\n" if recording.fitted else ""


class RecordingPresentation(TrackingPresentation):
    def describe_truth(self, scenario: Scenario) -> Iterator[str]:
        return _describe_recording(scenario)
