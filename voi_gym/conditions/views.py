"""The views with conditions. They are the default ones, in which a link is a mode, with features that look ahead."""

from types import MappingProxyType

from ..views.link_features import LinkFeatures
from ..views.link_turns import LinkTurns
from ..views.links import LinkRanking, LinkRows
from .features import ModeFeatures


class ModeRanking(LinkRanking):
    """The lists of the ranked view with conditions.

    Each mode has a list, and all lists have the same plants in one order. The plant whose packet would save most later
    heads them, and a mode that it cannot pay for is an empty place. A place shows some of the set view's columns.

    A discrete action gives modes to at most C of the first plants. If those actions are too many, the plants share one
    mode.
    """

    names = (
        *("reachable", "later", "soon", "stake", "age", "price", "chance", "usual_chance"),
        *("charge", "drain", "harvest", "packets"),
    )

    def make_features(self) -> LinkFeatures:
        return ModeFeatures(self.decoder)


class ModeRows(LinkRows):
    """The set view with conditions, in which a row is one mode of one plant."""

    columns = (
        *("reachable", "stake", "soon", "later", "age", "price", "chance", "usual_chance"),
        *("charge", "drain", "harvest", "packets", "progress", "condition", "mode", "target", "rank"),
    )

    def make_features(self) -> LinkFeatures:
        return ModeFeatures(self.decoder)


class ModeTurns(LinkTurns):
    """The turn view with conditions, in which a row is one mode of one plant.

    It shows the set view's columns stake, soon, later, age, price, chance, usual_chance, charge, drain, harvest,
    packets and progress, each shifted and scaled to lie near ±1. The columns soon_over_later and chance_over_usual
    are the differences of those that they name.
    """

    scaled = MappingProxyType(
        {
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
            "soon_over_later": (0.0, 2.0),
            "chance_over_usual": (0.0, 5.0),
        }
    )

    def make_features(self) -> LinkFeatures:
        return ModeFeatures(self.decoder)
