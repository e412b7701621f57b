"""A note agrees with the table above it, and the fix that a refusal names is one that works."""

import re

import pytest

import voi_gym
from plants import THREE
from voi_gym import Results, Source
from voi_gym.evaluation.criterion import Criterion
from voi_gym.evaluation.storage import official_boards

QUICK = {"episodes": 2, "horizon": 3, "workers": 1}


def test_the_budgets_note_speaks_of_agents_that_are_over_it_only_if_some_are():
    tables = [repr(voi_gym.leaderboard("bcs", rank_by="power", max_violation=each, **QUICK)) for each in (0, 1)]
    assert ["over that budget" in " ".join(each.split()) for each in tables] == [True, False]


def test_only_a_yardstick_that_the_table_shows_is_said_to_be_inexact():
    (board,) = official_boards(["VoISched-v0"])
    object.__setattr__(board.references["floor"].runs[0], "inexact_decisions", 7)
    assert "floor is no proven bound" in repr(Results([board.ranked_by(Criterion())]))
    assert "floor" not in repr(Results([board.ranked_by(Criterion("power", 0.05))]))


def test_a_ranking_by_error_does_not_point_to_the_median_of_the_cost():
    (board,) = official_boards(["VoISched-v0"])
    table = repr(Results([board.ranked_by(Criterion("error"))]))
    assert "dominate" in table and "read the median" not in " ".join(table.split())


@pytest.mark.parametrize("rank_by", ["power", "error"])
@pytest.mark.parametrize(
    "problem",
    [
        {"scenario": THREE},
        {"scenario": THREE, "priorities": 2},
        {"plants": [Source()] * 2},
        {"plants": [Source(), *THREE.plants]},
        {"env": "VoISchedHarvest-v0"},
    ],
)
def test_an_objective_that_a_refusal_names_takes_effect(problem, rank_by):
    agent = "tdma" if "priorities" in problem else "voi"
    with pytest.raises(ValueError) as refusal:
        voi_gym.leaderboard(agent, rank_by=rank_by, **problem, **QUICK)
    named = re.findall(r"objective='(\w+)'", str(refusal.value))
    assert named or problem != {"scenario": THREE}
    for objective in named:
        results = voi_gym.leaderboard(agent, objective=objective, yardsticks=False, **problem, **QUICK)
        assert results.to_dict()["scenario"]["objective"] == objective
