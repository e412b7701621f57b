"""Ranking agents on the same episodes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..envs.lookup import scenario_for
from ..envs.registry import DEFAULT_ID
from ..evaluation.batches import FLOOR_PLAYER, Resources, play_all
from ..evaluation.entries import Entry, Run
from ..evaluation.players import Player, default_agents, roster
from ..evaluation.protocol import OFFICIAL_EPISODES, OFFICIAL_SEED, Protocol
from ..evaluation.summary import FLOOR, YARDSTICKS
from ..report.results import Results
from ..scenario.scenario import Scenario
from ..tools.files import PathLike
from ..tools.messages import notify
from ..tools.pool import Lost


def _entry(name: str, players: Sequence[Player], outcomes: Mapping[str, Run | Lost]) -> Entry:
    runs = []
    for player in players:
        outcome = outcomes[player.key]
        if isinstance(outcome, Lost):
            return Entry(name, error=f"{player.source}: {outcome.reason}" if len(players) > 1 else outcome.reason)
        runs.append(replace(outcome, source=player.source))
    return Entry(name, tuple(runs))


def evaluate(
    rows: Mapping[str, Sequence[Player]], protocol: Protocol, scenario: Scenario, yardsticks: bool, resources: Resources
) -> Results:
    wanted = roster(YARDSTICKS) | {FLOOR: [FLOOR_PLAYER]} if yardsticks else roster(["voi"])
    players = [player for each in (*rows.values(), *wanted.values()) for player in each]
    outcomes = play_all(players, protocol, scenario, resources)
    references = {name: _entry(name, each, outcomes) for name, each in wanted.items()}
    for name, reference in list(references.items()):
        if reference.error:
            notify(f"{name} could not be played, so nothing is compared with it: {references.pop(name).error}")
    return Results(protocol, [_entry(name, each, outcomes) for name, each in rows.items()], references)


def leaderboard(
    agents: Sequence[Any] | Mapping[str, Any] | None = None,
    env: str = DEFAULT_ID,
    *,
    scenario: Scenario | PathLike | None = None,
    episodes: int = OFFICIAL_EPISODES,
    seed: int = OFFICIAL_SEED,
    yardsticks: bool = True,
    workers: int | None = None,
    ray: str | None = None,
    batch_size: int | None = None,
    journal: PathLike | None = None,
    progress: bool = False,
    **parameters: Any,
) -> Results:
    """Play agents on the seeds ``seed`` to ``seed + episodes - 1``. The defaults are the official protocol.

    Args:
        agents: A list, or a dict from the rows' names. Each is anything that ``make_agent`` takes, or an
            object with ``predict``; in a dict, a list of them forms one row. The default is the shipped agents.
        env: A registered id.
        scenario: A ``Scenario`` or a TOML file, as for ``gym.make``.
        episodes: How many seeds.
        seed: The first seed.
        yardsticks: Also play ``optimum`` and the floor, to compare with. ``voi`` is always played.
        workers: Local processes; 1 plays in this one. The default is one for each core.
        ray: The address of a Ray cluster to play on.
        batch_size: Episodes that an agent plays at once.
        journal: A folder for finished batches. A second call with the same folder does not play them again.
        progress: Show a progress bar.
        **parameters: Any parameter of ``Scenario``.
    """
    chosen = scenario_for(env, scenario, **parameters)
    rows = roster(default_agents(chosen) if agents is None else agents)
    resources = Resources(workers, ray, batch_size, journal, progress)
    return evaluate(rows, Protocol.of(env, chosen, seed, episodes), chosen, yardsticks, resources)
