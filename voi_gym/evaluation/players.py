"""From what the user asked for to rows and their players."""

import glob
import hashlib
import inspect
import os
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..agents.base import Agent, is_agent
from ..agents.finding import agent_names, checkpoint_path, find_factory, is_shipped, make_agent, normaliser_paths
from ..envs.registry import DEFAULT_ID, IDS, recorded_id
from ..envs.task import Task
from ..scenario.toml import function_name
from ..tools.messages import brief, collected_notices, notify
from ..tools.pool import can_be_pickled
from .scoring import UnrankedYardstick, scoring_of
from .solvable import planner_work

OBJECT = "object "  # begins a key that holds in this process only


@dataclass(frozen=True, eq=False)
class Player:
    """One policy that is to be played. A row has several if it stands for several training runs."""

    source: str  # as results record it
    key: str  # two players with one key play alike
    agent: Any  # an agent, or anything that make_agent takes
    portable: bool = True  # whether a worker process can play it
    shipped: bool = False
    changes: Mapping[str, Any] = field(default_factory=dict)  # to the scenario, for an unranked yardstick

    @property
    def is_checkpoint(self) -> bool:
        """Whether it is a saved policy, whose ``key`` is the hash of its files."""
        return isinstance(self.agent, _CheckpointCopy)


@dataclass(frozen=True)
class _CheckpointCopy:
    """A factory that holds a checkpoint's bytes. It reaches any worker, and ongoing training cannot change it."""

    path: Path
    content: bytes
    companions: dict[str, bytes]

    def __call__(self, env: Any) -> Agent:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in {**self.companions, self.path.name: self.content}.items():
                Path(folder, name).parent.mkdir(exist_ok=True)
                Path(folder, name).write_bytes(content)
            copy = str(Path(folder, self.path.name))  # messages must name the user's file instead
            try:
                with collected_notices() as notices:
                    agent = make_agent(copy, env)
            except ValueError as error:
                raise ValueError(str(error).replace(copy, str(self.path))) from None
        if getattr(agent, "name", None) == copy:
            vars(agent)["name"] = str(self.path)
        for notice in notices:
            notify(notice.replace(copy, str(self.path)))
        return agent


def default_agents(task: Task, limits: Collection[str] = ()) -> list[str]:
    """Return the names of the shipped agents that suit the task's problem, and a ranking with these limits."""
    if task.incompatibility:
        raise ValueError(f"no shipped agent can play {task.id}, as {task.incompatibility}; name your own")
    names = list(scoring_of(task.scenario).default_agents(task.scenario))
    if "max_violation" in limits:
        names.append("budgeted")
    if "max_packets" in limits and "planner" not in names and planner_work(task.scenario) <= 1:
        names.append("planner")
    return names


def _path_for(text: str, env_id: str) -> str:
    """Fill the id in for ``{env}``, and take the id's own folder from one that has a folder for each id."""
    text = text.replace("{env}", env_id)
    inside = [each for each in (env_id, *IDS) if os.path.isdir(os.path.join(text, each))]
    if not (text and inside) or checkpoint_path(text) or any(Path(text).glob("seed-*")):
        return text
    if env_id not in inside:
        raise ValueError(
            f"{text} has runs on {', '.join(inside)}, but none on {env_id}; play their suite or one of those ids, or "
            "name one run's folder"
        )
    return os.path.join(text, env_id)


def _sources(text: str, env_id: str) -> list[str]:
    """Expand a folder of runs or a wildcard into its checkpoints for an id. Any other text stands for itself."""
    if text in agent_names():
        return [text]
    text = _path_for(text, env_id)
    if checkpoint_path(text):
        return [text]
    pattern = os.path.join(glob.escape(text), "seed-*") if os.path.isdir(text) else text
    matches = sorted(glob.glob(pattern))
    found = [match for match in matches if checkpoint_path(match)]
    if found and pattern != text and len(found) < len(matches):
        notify(
            f"{text}: only {len(found)} of its {len(matches)} seeds have a checkpoint; voi-train "
            "--resume trains the others"
        )
    return found or [text]


def split_label(text: str, env_id: str) -> tuple[str, str]:
    """Split NAME=AGENT, where both may hold an equals sign. An agent without a name is its own name."""
    cuts = [at for at, character in enumerate(text) if character == "=" and at > 0]
    for cut in [-1, *cuts]:
        if checkpoint_path(_sources(text[cut + 1 :], env_id)[0]):
            return text[:cut] if cut > 0 else text, text[cut + 1 :]
    return (text[: cuts[-1]], text[cuts[-1] + 1 :]) if cuts else (text, text)


def _from_text(text: str) -> Player:
    find_factory(text)  # a mistyped name stops everything now, before any episode
    if text not in agent_names() and (path := checkpoint_path(text)):
        beside = filter(Path.is_file, normaliser_paths(path))
        carried = _CheckpointCopy(
            path, path.read_bytes(), {str(each.relative_to(path.parent)): each.read_bytes() for each in beside}
        )
        content = b"".join([carried.content, *carried.companions.values()])
        digest = hashlib.sha256(content).hexdigest()[:16]
        return Player(f"{text} sha256:{digest}", digest, carried)
    source, _, name = text.rpartition(":")
    return Player(
        text, text, f"{os.path.abspath(source)}:{name}" if source.endswith(".py") else text, shipped=is_shipped(text)
    )


def _owner(agent: Any) -> Any:
    """Return the model if a user passed ``model.predict``, and else the agent as it is."""
    return agent.__self__ if inspect.ismethod(agent) and agent.__name__ == "predict" else agent


def _team(members: Mapping[str, Any], env_id: str, agent_ids: Sequence[str]) -> Player:
    """Make one player from a dict that has an agent for each of the environment's agent ids."""
    if members.keys() != set(agent_ids):
        odd = next(name for name in (*members, *agent_ids) if name not in members or name not in agent_ids)
        raise ValueError(
            f"a dict of agents must have one for each of {agent_ids[0]} to {agent_ids[-1]}, and no other; "
            f"{brief(odd)} is {'not among them' if odd in members else 'missing'}"
        )
    found = {agent_id: _players(members[agent_id], env_id) for agent_id in agent_ids}
    if several := [agent_id for agent_id, players in found.items() if len(players) > 1]:
        raise ValueError(f"{several[0]} was given several runs; give it one, and list a dict for each run")
    players = {agent_id: own[0] for agent_id, own in found.items()}
    return Player(
        source=f"one for each: {', '.join(dict.fromkeys(each.source for each in players.values()))}",
        key=f"{OBJECT}{id(members)}",
        agent={agent_id: each.agent for agent_id, each in players.items()},
        portable=all(each.portable for each in players.values()),
    )


def _players(agent: Any, env_id: str, agent_ids: Sequence[str] = ()) -> list[Player]:
    if agent_ids and isinstance(agent, Mapping):
        return [_team(agent, env_id, agent_ids)]
    if isinstance(agent, str | os.PathLike):
        return [_from_text(text) for text in _sources(os.fspath(agent), env_id)]
    if isinstance(agent, list | tuple) and agent:
        return [player for each in agent for player in _players(each, env_id, agent_ids)]
    agent = _owner(agent)
    key = f"{OBJECT}{id(agent)}"
    if is_agent(agent):
        return [Player(function_name(type(agent)), key, agent, portable=False)]
    if not callable(agent):
        raise ValueError(f"an agent must be a name, a path, a factory or an object with predict, not {brief(agent)}")
    return [Player(function_name(agent), key, agent, can_be_pickled(agent))]


def rows_for(agents: Any, task: Task | None = None) -> dict[str, list[Player]]:
    """Return the players of each row, from the ``agents`` argument of ``leaderboard``.

    Agents that share a name share a row. If the task has several agent ids, a dict from those ids is one team.
    """
    agent_ids = scoring_of(task.scenario).agent_ids(task.scenario) if task else ()
    env_id = recorded_id(task.id) if task else DEFAULT_ID
    pairs: list[tuple[str, Any]]
    if isinstance(agents, Mapping) and agents.keys() & agent_ids:
        pairs = [("team", agents)]
    elif isinstance(agents, Mapping):
        pairs = [(str(name), agent) for name, agent in agents.items()]
    else:
        alone = isinstance(agents, str | os.PathLike) or is_agent(agents) or callable(agents)
        listed = agents if isinstance(agents, Iterable) and not alone else [agents]
        pairs = [
            split_label(os.fspath(agent), env_id)
            if isinstance(agent, str | os.PathLike)
            else (getattr(_owner(agent), "__name__", type(_owner(agent)).__name__), agent)
            for agent in listed
        ]
        unnamed = [name for name, agent in pairs if not isinstance(agent, str)]
        if len(set(unnamed)) < len(unnamed):
            raise ValueError("two of the agents have the same name; pass a dict from names to agents")
    if not pairs:
        raise ValueError("no agents were given; name at least one, or leave agents out for the shipped ones")
    rows: dict[str, dict[str, Player]] = {}
    for name, agent in pairs:
        for player in _players(agent, env_id, agent_ids):
            identity = player.source if player.is_checkpoint else player.key
            rows.setdefault(name, {})[identity] = player
    return {name: list(players.values()) for name, players in rows.items()}


def _takes(agent: Any, keyword: str) -> bool:
    """Return whether an agent is made by a factory with this keyword, which nobody has filled in."""
    factory = find_factory(agent) if isinstance(agent, str) else agent
    if is_agent(factory) or keyword in getattr(factory, "keywords", ()):
        return False
    try:
        return keyword in inspect.signature(factory).parameters
    except (TypeError, ValueError):  # a team, or a factory that does not show its arguments
        return False


def with_limits(rows: Mapping[str, Sequence[Player]], limits: Mapping[str, float]) -> dict[str, list[Player]]:
    """Return the rows with the limits of a ranking handed to each factory, as far as it has their keywords."""

    def told(player: Player) -> Player:
        taken = {name: value for name, value in limits.items() if _takes(player.agent, name)}
        if not taken:
            return player
        suffix = " with " + ", ".join(f"{name}={value!r}" for name, value in taken.items())
        agent = partial(make_agent, player.agent, **taken)
        return replace(player, source=player.source + suffix, key=player.key + suffix, agent=agent)

    return {name: list(map(told, players)) for name, players in rows.items()}


def one_row_per_run(rows: Mapping[str, Sequence[Player]]) -> dict[str, list[Player]]:
    """Give each player a row of its own, for a picture that cannot show several runs as one."""
    return {
        name if len(players) == 1 else f"{name} {index}": [player]
        for name, players in rows.items()
        for index, player in enumerate(players, 1)
    }


def yardstick_player(yardstick: UnrankedYardstick) -> Player:
    """Make the player of a yardstick that plays by other rules."""
    name = yardstick.name
    return Player(name, f"the yardstick {name}", yardstick.agent, shipped=True, changes=yardstick.changes)
