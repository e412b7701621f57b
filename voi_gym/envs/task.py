"""From an id and keywords to what ``gym.make`` would build: our own environment, or one that is built on it."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from ..engine.decoder import decoder_for
from ..moved import OLD_VIEW_ENTRY_POINT
from ..scenario.provenance import record
from ..scenario.scenario import Scenario, as_scenario, given, parameters
from ..scenario.user_code import code_of, hash_named, hashes_of
from ..tools.checks import choice
from ..tools.code_hash import CodeHash
from ..tools.imports import look_in_current_folder
from ..tools.messages import brief, collected_notices, notify, one_line, option, unknown
from ..tools.pool import can_be_pickled
from .parameter_warnings import warn_if_overridden
from .registry import (
    DEFAULT_ID,
    ENTRY_POINT,
    IDS,
    SUITES,
    VIEW_ENTRY_POINT,
    VIEW_KEYWORDS,
    VIEWED_IDS,
    VIEWS,
    recorded_id,
    view_id,
)
from .rewards import COST, PowerReward, reward_of
from .single import VoISchedEnv
from .time_limit import limit_in_qis, warn_if_limit_beyond_horizon
from .trials import Rewards, trial_rewards
from .vector import VoISchedVectorEnv
from .view_costs import compressing_view, must_be_uncompressed, uncompressed
from .wrapper_effects import (
    describe_wrappers,
    effects_of,
    mark_observations_changed,
    probe_effects,
)

WRAPPERS = "wrappers"  # the name of their code's hash
_OURS = ("scenario", *parameters())
ENV_KEYWORDS = ("render_mode", "expert", "reward")  # they change no episode, and so pose no new problem


@dataclass(frozen=True)
class Task:
    """An environment to play or train on, in a form that can be made again in another process.

    Without ``wrappers`` it is our own, and is played as a native batch.
    """

    id: str
    scenario: Scenario
    limit: int | None = None  # steps, if a time limit ends episodes before the horizon
    wrappers: tuple[str, ...] = ()  # the subclass and the wrappers, from the inside out
    spec: EnvSpec | None = None  # unless it only names our class
    keywords: dict[str, Any] = field(default_factory=dict)
    observations_changed_by: str | None = None
    spaces: tuple[gym.Space[Any], gym.Space[Any]] | None = None
    alters_actions: bool = False  # whether a wrapper was seen to hand on other bits than it was given
    compresses_reward: bool = False  # whether a view among the wrappers does

    @classmethod
    def of(cls, env: "Task | Scenario") -> "Task":
        return env if isinstance(env, Task) else cls(DEFAULT_ID, env)

    @property
    def steps(self) -> int:
        """The most steps that an episode can have."""
        return self.limit or self.scenario.horizon

    @property
    def portable(self) -> bool:
        """Whether another process can make the environment. It cannot import from the main script."""
        names = (
            [self.spec.entry_point, *(each.entry_point for each in self.spec.additional_wrappers)] if self.spec else []
        )
        return can_be_pickled((self.spec, self.keywords)) and not any(
            str(each).startswith("__main__:") for each in names
        )

    @property
    def incompatibility(self) -> str | None:
        """Why no shipped agent can play the environment, or None if they can."""
        if self.observations_changed_by:
            return f"{self.observations_changed_by} changes the observations"
        if self.spaces and not (decoder := decoder_for(self.scenario)).acts_in(self.spaces[1]):
            return f"the actions are {brief(self.spaces[1])}, and not {decoder.action_meaning}"
        return None

    @property
    def runs_users_code(self) -> bool:
        return self.spec is not None or bool(code_of(self.scenario))

    def code_hashes(self) -> dict[str, CodeHash]:
        """Return the hashes of the user's code: that in the scenario, and the wrappers with whatever makes them."""
        hashes = hashes_of(self.scenario)
        if self.spec and self.wrappers:
            added = self.spec.additional_wrappers
            own = {name: value for name, value in (self.spec.kwargs | self.keywords).items() if name not in _OURS}
            code = [self.spec.entry_point, *(each.entry_point for each in added), *(each.kwargs for each in added), own]
            hashes[WRAPPERS] = hash_named(code)
        return hashes

    def trial_rewards(self) -> Rewards:
        """Return the rewards of a few fixed episodes, which show what the user's code does. Without any, none."""
        return trial_rewards(self.make_for_scoring) if self.wrappers or code_of(self.scenario) else {}

    def changed(self, **changes: Any) -> "Task":
        """Return the same task with other values for some parameters."""
        if self.spec:
            return _inspected(self.id, self.spec, self.keywords | changes)
        scenario = self.scenario.replace(**changes)
        return replace(self, scenario=scenario, limit=_effective_limit(self.limit, scenario))

    def parameters_not_played(self, played: Sequence[dict[str, Any]]) -> dict[str, str]:
        """Return a message for each parameter that was asked for, and that a played scenario's record contradicts."""
        whole = given(self.keywords["scenario"]) if "scenario" in self.keywords else {}
        asked = whole | {name: value for name, value in self.keywords.items() if name in parameters()}
        with collected_notices():
            wanted = record(self.scenario.replace(**asked))
        return {
            name: f"{self.id} played {name}={brief(each[name])}, not {brief(wanted[name])} as asked"
            for each in played
            for name in asked
            if each[name] != wanted[name]
        }

    def make(self) -> gym.Env[Any, Any]:
        if self.spec:
            with collected_notices():  # they were given when the task was made
                env = gym.make(self.spec, disable_env_checker=True, **self.keywords)
            if self.observations_changed_by:
                mark_observations_changed(env, self.observations_changed_by)
            return env
        env = VoISchedEnv(self.scenario)
        return gym.wrappers.TimeLimit(env, self.limit) if self.limit else env

    @cached_property
    def _must_be_uncompressed(self) -> bool:
        return self.compresses_reward and must_be_uncompressed(self.id, self.make)

    def make_for_scoring(self) -> gym.Env[Any, Any]:
        """Make the environment so that its reward is the negative of the real cost, even if it has a view."""
        return uncompressed(self.make()) if self._must_be_uncompressed else self.make()

    def make_vec(self, count: int, mode: AutoresetMode = AutoresetMode.SAME_STEP, **options: Any) -> VectorEnv:
        if self.wrappers:
            return SyncVectorEnv([self.make] * count, autoreset_mode=mode)
        return VoISchedVectorEnv(count, self.scenario, mode, self.limit, **options)


def _effective_limit(limit: int | None, scenario: Scenario) -> int | None:
    """Return the time limit if it ends episodes before the horizon, and else None."""
    return limit if limit and limit < scenario.horizon else None


def _inspected(env_id: str, spec: EnvSpec, keywords: dict[str, Any]) -> Task:
    """Make a user's environment, and return its task with what its wrappers were found to change."""
    try:
        env, again = (gym.make(spec, disable_env_checker=True, **keywords) for _ in range(2))
    except (TypeError, gym.error.Error) as error:
        raise ValueError(f"cannot make {env_id}: {one_line(error.__cause__ or error)}") from error
    base = env.unwrapped
    if not isinstance(base, VoISchedEnv):
        raise ValueError(f"unknown environment {env_id!r}: it is registered, but not built on voi-gym's")
    wrappers = describe_wrappers(env)
    reward = reward_of(base)
    if not reward.pays_the_cost:  # the user's code may build on it, so it cannot be left out
        wrappers = (f"reward={reward.name!r}", *wrappers)
    if isinstance(reward, PowerReward) and not effects_of(env).reward_changed_by:
        notify(
            f"{env_id} sets reward='power', so its cost is the power alone, and is least for an agent that never "
            "sends; rank it by power within a budget of violations"
        )
    task = Task(env_id, base.scenario, _effective_limit(effects_of(env).time_limit, base.scenario))
    task = replace(task, spec=spec, keywords=keywords, spaces=(env.observation_space, env.action_space))
    if wrappers or base.scenario != again.get_wrapper_attr("scenario"):
        effects = probe_effects(env_id, env)
        task = replace(
            task,
            wrappers=wrappers or ("a scenario that its factory draws",),
            observations_changed_by=effects.observations_changed_by,
            alters_actions=effects.alters_actions,
            compresses_reward=compressing_view(env) is not None,
        )
    env.close()
    again.close()
    return task


def _unknown_id(name: str) -> str:
    """Return the message for an unknown id. It suggests our ids and the user's, and none of Gymnasium's own."""
    homes = {
        each: getattr(spec.entry_point, "__module__", str(spec.entry_point)) for each, spec in gym.registry.items()
    }
    others = [
        each for each, home in homes.items() if not home.startswith("gymnasium.") and recorded_id(each) not in IDS
    ]
    views = [view_id(each, view) for each in VIEWED_IDS for view in VIEWS if view.lower() in name.lower()]
    return unknown("environment", name, [*(views or IDS), *others])


def _find_spec(env_id: str) -> EnvSpec:
    module, _, name = env_id.rpartition(":")
    if module:
        look_in_current_folder()
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise ValueError(f"cannot import {module!r} for the environment {name!r}: {one_line(error)}") from error
    if name not in gym.registry:
        raise ValueError(f"{_unknown_id(name)} (for one that a module registers, write MODULE:ID)")
    return gym.registry[name]


def spec_of(env: Any) -> EnvSpec:
    """Return the spec of an id. An environment in its place is refused with advice."""
    if isinstance(env, EnvSpec):
        return env
    if isinstance(env, str):
        return _find_spec(env)
    if made_from := getattr(getattr(env, "spec", None), "id", None):
        raise ValueError(
            f"env must be an id, and not an environment; write env={made_from!r}, and give its parameters as keywords. "
            "If it has wrappers of your own, register an id with them"
        )
    raise ValueError(f"env must be a registered id, not {brief(env)}; register yours with gym.register")


def is_view(spec: EnvSpec) -> bool:
    """Return whether a spec is that of one of our views, with no wrapper added."""
    return spec.entry_point in (VIEW_ENTRY_POINT, OLD_VIEW_ENTRY_POINT) and not spec.additional_wrappers


def ids_of_suite(name: str, env: Any, scenario: Any, changes: Any) -> tuple[str, ...]:
    """Return the ids of a suite. The other arguments are what the user gave beside it, and must be empty."""
    if env or scenario is not None or changes:
        raise ValueError(
            f"{option('suite')} plays the registered scenarios; leave {option('env')}, {option('scenario')} and any "
            "changed parameters out"
        )
    return SUITES[choice(*SUITES)(option("suite"), name)]


def _refuse_env_keywords(changes: dict[str, Any]) -> None:
    """Refuse the keywords that shape what a learner is given, as they would change no score."""
    if changes.get("reward", COST.name) != COST.name:
        raise ValueError(
            f"this scores or trains by the cost, and would not heed reward={brief(changes['reward'])}; "
            f"leave reward out. A leaderboard can rank by power, with {option('rank_by', 'power')}"
        )
    for name in ("render_mode", "expert"):
        if changes.get(name) is not None:
            raise ValueError(f"{name} is a keyword of gym.make, and would not be heeded here; leave it out")


def task_for(env: str | EnvSpec, scenario: Any = None, /, **changes: Any) -> Task:
    """Return the task for a registered id, or for ``module:id`` if a module must be imported to register it.

    A view poses no problem of its own, so its task is that of its plain id.
    """
    spec = spec_of(env)
    env_id = spec.id if isinstance(env, EnvSpec) else env.removeprefix("voi_gym:")
    view = spec.kwargs.get("view")
    if is_view(spec):
        own = {name: value for name, value in spec.kwargs.items() if name not in VIEW_KEYWORDS}
        spec = replace(spec, entry_point=ENTRY_POINT, kwargs=own)
        env_id = recorded_id(env_id)
    if spec.entry_point not in (ENTRY_POINT, VoISchedEnv) or spec.additional_wrappers:
        return _inspected(env_id, spec, changes | ({} if scenario is None else {"scenario": as_scenario(scenario)}))
    _refuse_env_keywords(changes)
    keywords = {**spec.kwargs, **changes}
    registered = keywords.pop("scenario", None)
    for name in ENV_KEYWORDS:
        keywords.pop(name, None)
    chosen = as_scenario(registered if scenario is None else scenario, **keywords)
    warn_if_overridden(scenario, keywords, {name: keywords[name] for name in keywords if name not in changes})
    limit = limit_in_qis(spec.max_episode_steps, view, chosen)
    warn_if_limit_beyond_horizon(limit, chosen)
    return Task(env_id, chosen, _effective_limit(limit, chosen))
