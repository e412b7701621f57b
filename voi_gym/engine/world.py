"""Where a simulator's truth comes from."""

from enum import Enum, auto


class World(Enum):
    PLAYED = auto()  # the scenario, with its recordings
    MODELLED = auto()  # the model, which stands in for the recordings too
    SHOWN = auto()  # the same for one QI, whose chances of delivery the observation gives
    LIVE = auto()  # a real site, of which only the receiver's side is run
