"""The entry points of the agents that are another algorithm in some problems.

Those are named by text, so that an environment loads only the code of its own problem.
"""

from pkgutil import resolve_name
from typing import Any

from voi_gym.agents.kit import POSITIVE, PlayedScenarios, ScenarioAgent, Scheduler, notify, problem_of


def _find(name: str) -> Any:
    return resolve_name(f"{__package__}.{name}")


def _problem(env: Any) -> str:
    return problem_of(PlayedScenarios(env).scenarios()[0]).name


def _make(env: Any, usual: str, **by_problem: str) -> Scheduler:
    return _find(by_problem.get(_problem(env), usual))(env)


def voi(env: Any) -> Scheduler:
    return _make(env, "heuristics:Voi", arms="arms:ArmVoi")


def greedy(env: Any) -> Scheduler:
    return _make(env, "greedy:Greedy", arms="arms:ArmMyopic")


def optimum(env: Any) -> Scheduler:
    return _make(env, "exact:Optimum", arms="arms:ArmMyopic")


def myopic(env: Any) -> Scheduler:
    return _make(env, "exact:Myopic", arms="arms:ArmMyopic", frequencies="matching:MatchingMyopic")


def whittle(env: Any) -> Scheduler:
    return _make(env, "whittle:Whittle", arms="arm_whittle:ArmWhittle")


_PRICED_PLANNERS = {
    "loops": "planner.senders:SenderPlanner",
    "conditions": "planner.senders:SenderPlanner",
    "frequencies": "planner.frequencies:MatchingPlanner",
    "arms": "planner.arms:ArmPlanner",
}


def planner(env: Any, max_packets: float | None = None) -> ScenarioAgent:
    """Make ``planner``. On arms, plants and sources, it sends at most ``max_packets`` packets in a QI on average."""
    priced = _PRICED_PLANNERS.get(_problem(env))
    if priced and max_packets is not None:
        return _find("planner.rate:RateKeeper")(env, _find(priced), POSITIVE("max_packets", max_packets))
    if max_packets is not None:
        notify("planner keeps to max_packets on arms, plants and sources only, and plays as usual here")
    return _find(priced or "planner.agent:Planner")(env)
