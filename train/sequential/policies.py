"""The policies that pick one link after another, by name."""

from voi_gym.engine.link_decoder import LinkDecoder
from voi_gym.model.types import Situation

from . import features, plants
from .picks import SensorDecisions
from .turns import Decisions

FEATURES = features.FEATURES | {"plants": plants.FEATURES}  # how many the network sees of a candidate


def decisions_of(policy: str, decoder: LinkDecoder, situation: Situation, batteries: bool = True) -> Decisions:
    """``batteries`` says whether the policy looks at them. One that was trained without them cannot."""
    if policy == "plants":
        return plants.PlantDecisions(decoder, situation, batteries)
    return SensorDecisions(policy, decoder, situation, batteries)
