"""The policies that pick one link after another, by name."""

from voi_gym.engine.link_decoder import LinkDecoder
from voi_gym.model.types import Situation
from voi_gym.scenario.scenario import Scenario
from voi_gym.tools.messages import option

from . import features, plants
from .picks import SensorDecisions
from .turns import Decisions

FEATURES = features.FEATURES | {"plants": plants.FEATURES}  # how many the network sees of a candidate


def check_suits(policy: str, scenario: Scenario) -> None:
    if bool(scenario.priorities) != (policy == "bids"):
        raise ValueError(
            "the policy bids is for sensors that decide for themselves, and the others are for a twin that polls; "
            f"leave {option('policy')} out, and the one that suits is taken"
        )
    if scenario.plants and policy not in ("plants", "ranked", "mlp", "bids"):
        raise ValueError(
            f"the policy {policy} weighs the sensors of one target against each other, and a plant has only one; "
            "use the policy plants"
        )
    if policy == "plants" and not scenario.plants:
        raise ValueError("the policy plants needs a scenario with plants; use the policy sequential or links")


def decisions_of(policy: str, decoder: LinkDecoder, situation: Situation, batteries: bool = True) -> Decisions:
    """``batteries`` says whether the policy looks at them. One that was trained without them cannot."""
    if policy == "plants":
        return plants.PlantDecisions(decoder, situation, batteries)
    return SensorDecisions(policy, decoder, situation, batteries)
