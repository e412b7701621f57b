"""The entry points of the agents that are another algorithm in some problems.

Those are named by text, so that an environment loads only the code of its own problem.
"""

from pkgutil import resolve_name
from typing import Any

from voi_gym.agents.kit import PlayedScenarios, Scheduler, problem_of


def _make(env: Any, usual: str, **by_problem: str) -> Scheduler:
    problem = problem_of(PlayedScenarios(env).scenarios()[0])
    return resolve_name(f"{__package__}.{by_problem.get(problem.name, usual)}")(env)


def voi(env: Any) -> Scheduler:
    return _make(env, "heuristics:Voi", arms="arms:ArmVoi")


def greedy(env: Any) -> Scheduler:
    return _make(env, "greedy:Greedy", arms="arms:ArmMyopic")


def optimum(env: Any) -> Scheduler:
    return _make(env, "exact:Optimum", arms="arms:ArmMyopic")


def myopic(env: Any) -> Scheduler:
    return _make(env, "exact:Myopic", arms="arms:ArmMyopic")


def planner(env: Any) -> Scheduler:
    return _make(
        env, "planner.agent:Planner", conditions="planner.conditions:ConditionPlanner", arms="planner.arms:ArmPlanner"
    )
