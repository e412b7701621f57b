"""Counting how often each value comes up in play, for the metrics that are percentiles."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.simulator import Simulator
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from .play_rules import play_rules_of

Counts = Mapping[str, Mapping[int, int]]  # by each histogram's name, how often each value came up


class Counting:
    """Fills the histograms of a problem's metrics."""

    def __init__(self, scenario: Scenario) -> None:
        metrics = play_rules_of(scenario).metrics
        self._histograms = {each.histogram for each in metrics if each.histogram and each.applies(vars(scenario))}
        self.counts: dict[str, Counter[int]] = {each.name: Counter() for each in self._histograms}

    def note(self, simulator: Simulator) -> None:
        for histogram in self._histograms:
            values, times = np.unique(histogram.values(simulator), return_counts=True)
            self.counts[histogram.name].update(dict(zip(values.tolist(), times.tolist(), strict=True)))


def counts_to_json(counts: Counts) -> dict[str, dict[str, list[int]]]:
    return {name: {"values": sorted(own), "times": [own[each] for each in sorted(own)]} for name, own in counts.items()}


def counts_from_json(data: Mapping[str, Any]) -> Counts:
    number = whole(0).convert
    return {
        name: dict(zip(map(number, own["values"]), map(number, own["times"]), strict=True))
        for name, own in data.items()
    }
