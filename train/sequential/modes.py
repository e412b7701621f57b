"""What the policy ``modes`` sees. It takes the turns of the policy ``plants``, with a candidate for each mode.

Saved checkpoints depend on the features: a change needs a new policy name, with this one kept.
"""

import numpy as np

from voi_gym.conditions.features import mode_features_of
from voi_gym.engine.link_decoder import LinkDecoder
from voi_gym.model.types import Situation

from .plants import OF_A_TURN, PlantDecisions

# The links' features by name, with a centre and a scale that bring each near ±1.
_SCALED = {
    "stake": (0.0, 0.5),
    "soon": (0.0, 1.0),
    "later": (0.0, 1.0),
    "age": (0.0, 1.0),
    "price": (0.0, 1.0),
    "chance": (0.6, 4.0),
    "usual_chance": (0.6, 4.0),
    "charge": (0.5, 3.0),
    "drain": (0.0, 3.0),
    "harvest": (0.0, 0.5),
    "packets": (0.0, 0.5),
    "progress": (0.5, 2.0),
}
FEATURES = len(_SCALED) + 2 + OF_A_TURN


def mode_decisions(decoder: LinkDecoder, situation: Situation) -> PlantDecisions:
    """Begin the decisions of a batch of episodes with conditions."""
    features, savings = mode_features_of(decoder.scenario).of(situation)
    columns = [(features[name] - centre) * scale for name, (centre, scale) in _SCALED.items()]
    columns.append(2 * (features["soon"] - features["later"]))
    columns.append(5 * (features["chance"] - features["usual_chance"]))
    shape = len(savings), decoder.links
    fixed = np.stack(columns, axis=3).reshape(*shape, -1)
    return PlantDecisions(decoder, fixed, savings.reshape(shape), features["reachable"].reshape(shape))
