"""One frame with frequencies. It is that of conditions."""

from ..conditions.frame import ConditionFrame


class FrequencyFrame(ConditionFrame):
    link_name = "frequency"
