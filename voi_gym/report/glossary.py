"""What the columns of a report mean, for a reader who does not have the manual."""

from ..evaluation.suite import Leaderboards
from .tables import RATE, tables

_OF_EVERY_PROBLEM = {
    "cost": "The mean of the negative reward in a QI. Lower is better.",
    "95 % interval": "From a bootstrap that draws the same episodes for every agent.",
    "above floor": "The cost less the floor, with its interval.",
    "sd of runs": "The standard deviation of the training runs' costs.",
    "paired interval": "The 95 % interval of the comparison before it.",
    "won": "The share of the episodes that cost less than with the agent of that comparison.",
    RATE: "The mean number of packets that are sent in a QI, with its 95 % interval.",
    "median": "The median of the episodes' costs.",
    "worst 5 %": "The mean cost of the costliest twentieth of the episodes.",
    "µs": "The time for one decision, in a batch if the agent was played in one.",
}


def glossary(boards: Leaderboards) -> dict[str, str]:
    """The meaning of each heading that these leaderboards' tables have, in their order."""
    meanings = dict(_OF_EVERY_PROBLEM)
    for board in boards:
        scoring = board.protocol.scoring
        for name in scoring.yardsticks:
            meanings[f"× {name}"] = f"The cost as a multiple of that of the agent {name}."
            meanings[f"minus {name}"] = f"The cost less that of the agent {name}."
        for metric in scoring.metrics:
            meanings[metric.heading] = metric.meaning
            meanings.setdefault(metric.axis, metric.meaning)  # a ranking by a metric is headed so
    headings = [heading for table in tables(boards, suite_last=True) for heading in table.header]
    return {heading: meanings[heading] for heading in headings if heading in meanings}
