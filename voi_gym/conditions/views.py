"""The views with conditions. They are the default ones, in which a link is a mode, with features that look ahead."""

from ..engine.link_views import LinkFeatures, LinkRanking, LinkRows
from ..model.types import Array
from .features import mode_features_of


class ModeRanking(LinkRanking):
    """The lists of the ranked view with conditions.

    Each mode has a list, and all lists have the same plants in one order. The plant whose packet would save most later
    heads them, and a mode that it cannot pay for is an empty place. A place shows some of the set view's columns.

    A discrete action gives modes to at most C of the first plants. If those actions are too many, the plants share one
    mode.
    """

    shown = (
        *("reachable", "later", "soon", "stake", "age", "price", "chance", "usual_chance"),
        *("charge", "drain", "harvest", "packets"),
    )

    def features(self, observations: Array) -> LinkFeatures:
        return mode_features_of(self.scenario).of(self.decoder.decoded(observations))


class ModeRows(LinkRows):
    """The set view with conditions, in which a row is one mode of one plant."""

    columns = (
        *("reachable", "stake", "soon", "later", "age", "price", "chance", "usual_chance"),
        *("charge", "drain", "harvest", "packets", "progress", "condition", "mode", "target", "rank"),
    )

    def features(self, observations: Array) -> LinkFeatures:
        return mode_features_of(self.scenario).of(self.decoder.decoded(observations))
