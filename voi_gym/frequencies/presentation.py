"""How frequencies are shown, where that differs from conditions."""

from ..conditions.presentation import ConditionPresentation


class FrequencyPresentation(ConditionPresentation):
    link_name = "frequency"
    bound_note = "The bound holds on average over the links' levels, so few episodes may lie below it."
