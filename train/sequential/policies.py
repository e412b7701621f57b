"""The policies that pick one link after another, by name."""

from voi_gym.engine.link_decoder import LinkDecoder
from voi_gym.model.types import Situation

from . import features, modes, plants
from .picks import SensorDecisions
from .turns import Decisions

# How many the network sees of a candidate.
FEATURES = features.FEATURES | {"plants": plants.FEATURES, "modes": modes.FEATURES}


def decisions_of(policy: str, decoder: LinkDecoder, situation: Situation, batteries: bool = True) -> Decisions:
    """Begin a batch's decisions for the named policy.

    ``batteries`` says whether the policy looks at them. One that was trained without batteries cannot.
    """
    if policy == "plants":
        return plants.plant_decisions(decoder, situation, batteries)
    if policy == "modes":
        return modes.mode_decisions(decoder, situation)
    return SensorDecisions(policy, decoder, situation, batteries)
