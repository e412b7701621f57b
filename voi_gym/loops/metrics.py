"""What is measured of plants, beyond what every problem has."""

from dataclasses import replace

from ..problems.choice import objective_of
from ..problems.metrics import VIOLATED, Metric
from .equations import MOST_GROWTH

AGE = Metric(
    key="age",
    heading="mean age",
    curve="age",
    measure=lambda _, info: info["age"].mean(axis=1),
    axis="mean age (QIs)",
    panel="mean age (QIs)",
)
CONTROL_COST = Metric(
    key="control_cost", heading="real control cost", curve="control_cost", measure=lambda _, info: info["control_cost"]
)
DIVERGED = Metric(
    key="diverged",
    heading="diverged",
    curve="diverged",
    measure=lambda _, info: info["diverged"].mean(axis=1),
    is_share=True,
    notice=f"a plant's variance grew {MOST_GROWTH:g}-fold without packets, and was held there, so the real cost and "
    "errors are higher than those shown",
)
# For plants, required_variance has a default that means nothing as a limit.
VIOLATED_IF_REQUIRED = replace(VIOLATED, applies=lambda scenario: objective_of(scenario).has_requirements)
