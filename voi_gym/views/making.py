"""Making a view of a scenario, by the view's name."""

from typing import Any

from ..engine.decoder import decoder_for
from ..problems import load, problem_of
from ..scenario.scenario import Scenario
from ..tools.checks import whole
from ..tools.messages import notify
from .mapped import ACTION_MAPPINGS, MappedView
from .ranked import Ranking
from .view import View

WITH_LISTS = ("Ranked", *ACTION_MAPPINGS)  # the views that take the keyword ``top``
_LONGEST = 10_000  # places


def _view_class(name: str, scenario: Scenario) -> Any:
    """Return the class of the ranked, the set or the turn view in the scenario's problem."""
    problem = problem_of(scenario)
    entry_point = {"Ranked": problem.ranking, "Set": problem.set_rows, "Turn": problem.turns}[name]
    if entry_point is None:
        raise ValueError(f"there is no {name.lower()} view here: {decoder_for(scenario).polling_refusal}")
    return load(entry_point)


def check_takes_top(name: str, top: Any) -> None:
    """Refuse a ``top`` for a view that has no lists."""
    if top is not None and name not in WITH_LISTS:
        raise ValueError(f"the {name.lower()} view has no lists to cut; leave top out")


def default_top(scenario: Scenario) -> int:
    """Return the places that each list has by default."""
    return _view_class("Ranked", scenario).usual_top(scenario)


def ranking_for(scenario: Scenario, top: int | None) -> Ranking:
    """Make the ranked view of the scenario's problem, with ``top`` places in each list, or the default for None."""
    usual = default_top(scenario)
    top = usual if top is None else whole(1, max(_LONGEST, usual))("top", top)
    ranking = _view_class("Ranked", scenario)(scenario, top)
    if top < ranking.places_needed(scenario):
        notify(
            f"the ranked view has lists of {top} places, so it cannot fill {scenario.max_connections} slots; "
            f"pass top={usual}"
        )
    return ranking


def view_for(name: str, scenario: Scenario, top: int | None = None) -> View:
    """Make the named view of a scenario. ``top`` is the length of its lists, if it has any."""
    if name not in WITH_LISTS:
        return _view_class(name, scenario)(scenario)
    ranking = ranking_for(scenario, top)
    return MappedView(ranking, ACTION_MAPPINGS[name](ranking)) if name in ACTION_MAPPINGS else ranking
