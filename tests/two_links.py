"""A problem that is built on the loops from outside the package: each plant has two links."""

from voi_gym.catalog import LOOPS
from voi_gym.loops.parameters import LoopRules


class TwoLinkRules(LoopRules):
    def links_per_target(self, settings):
        return 2


TWO_LINKS = LOOPS._replace(name="two links", rules="two_links:TwoLinkRules", ranking=None, set_rows=None, turns=None)
