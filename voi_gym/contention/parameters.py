"""The rules for a scenario with ``priorities``, where they differ from those for polling the same plants."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..loops.parameters import LoopRules
from ..model.objective import VIOLATION, ObjectiveKind
from ..scenario.contents import Contents
from ..scenario.defaults import Settings
from ..scenario.rules import Ignored

_MOST_BIDS = 1_000_000


class ContentionRules(LoopRules):
    def resolve(self, settings: Settings, given: Mapping[str, Any], defaults: Settings) -> None:
        if not settings["plants"]:
            raise ValueError(
                "priorities needs plants or sources, each with a sensor that knows what its silence costs. The sensors "
                "of a tracked target hold only raw readings, and what one is worth depends on all the others; give "
                "plants, use VoISchedPush-v0, or leave priorities out"
            )
        super().resolve(settings, given, defaults)
        if settings["objective"] == VIOLATION.name:
            raise ValueError(
                "objective='violation' limits the twin's variance, which no longer follows from the schedule when the "
                "sensors decide by their data; with priorities, use 'trace', 'error' or 'control'"
            )
        if settings["max_connections"] * settings["priorities"] > _MOST_BIDS:
            raise ValueError(f"max_connections times priorities may be {_MOST_BIDS:,}, the limit; lower one of them")

    def heeds(self, objective: ObjectiveKind, settings: Mapping[str, Any]) -> bool:
        return super().heeds(objective, settings) and objective is not VIOLATION

    def ignored(self, settings: Settings, contents: Contents, given: Mapping[str, Any]) -> Iterator[Ignored]:
        yield from super().ignored(settings, contents, given)
        yield Ignored(["overflow"], "has no effect, as any number of sensors may bid")
