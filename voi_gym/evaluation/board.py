"""One leaderboard: a protocol, its rows, and the references that they are compared with."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from ..scenario.user_code import hashes_from_json, hashes_to_json
from ..tools.checks import FLAG, POSITIVE, whole
from ..tools.code_hash import VALUES
from .criterion import Criterion, shared_criterion
from .entries import Entry, versions
from .protocol import Protocol
from .summary import Summary, summarise

FORMAT = 1
_BY_COST = Criterion()


def _as_of_version_0_5(protocol: Protocol) -> Protocol:
    """Correct a protocol of version 0.5.0 or before, which trusted hashes of bytecode, and a view's reward."""
    has_view = any("log_reward=True" in each for each in protocol.wrappers)
    has_other_reward = any(each.startswith("reward=") for each in protocol.wrappers)
    code = {name: each._replace(complete=False) for name, each in protocol.code.items() if each.method != VALUES}
    return replace(protocol, code={**protocol.code, **code}, log_cost=has_view and not has_other_reward)


class Leaderboard:
    """The entries of some agents on one protocol, and the references that they are compared with.

    Attributes:
        left_out: For each yardstick that was wanted and is not among the references, a sentence that says why.
        long_run_note: A sentence if the costs of an endless episode would be far from these.
    """

    def __init__(
        self,
        protocol: Protocol,
        entries: Sequence[Entry],
        references: Mapping[str, Entry],
        criterion: Criterion = _BY_COST,
        left_out: Mapping[str, str] | None = None,
        long_run_note: str = "",
    ) -> None:
        self.protocol = protocol
        self.references = dict(references)
        self.entries = {entry.name: entry for entry in entries}
        self.criterion = criterion
        self.left_out = {name: why for name, why in (left_out or {}).items() if name not in references}
        self.long_run_note = long_run_note
        criterion.check(protocol)
        for entry in entries:
            if entry.runs:
                criterion.values(entry)  # so that an older file is refused now, and not when it is shown

    @cached_property
    def summary(self) -> Summary:
        entries = list(self.entries.values())
        margin = self.protocol.margin(self.criterion.rank_by)
        return summarise(entries, self.references, self.protocol.scenario, self.criterion, margin)

    @property
    def yardsticks(self) -> list[Entry]:
        """The references that are not rows too, under names that say what they are."""
        return [
            replace(reference, name=f"the yardstick {name}")
            for name, reference in self.references.items()
            if name not in self.entries or not reference.agrees_with(self.entries[name])
        ]

    @property
    def played(self) -> list[Entry]:
        """The rows and the yardsticks together. A notice on either bears on the table."""
        return [*self.entries.values(), *self.yardsticks]

    def ranked_by(self, criterion: Criterion) -> "Leaderboard":
        entries = list(self.entries.values())
        return Leaderboard(self.protocol, entries, self.references, criterion, self.left_out, self.long_run_note)

    def to_json(self) -> dict[str, Any]:
        rows, references = self.summary
        return {
            "format": FORMAT,
            "official": self.protocol.official,
            "versions": dict(versions()),
            **asdict(self.protocol) | {"wrappers": list(self.protocol.wrappers)},
            "code": hashes_to_json(self.protocol.code),
            **asdict(self.criterion),
            "agents": [row | self.entries[row["name"]].to_json() for row in rows],
            "references": {name: row | self.references[name].to_json() for name, row in references.items()},
            "left_out": dict(self.left_out),
            "long_run_note": self.long_run_note,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Leaderboard":
        seed = whole(0)("seed", data["seed"])
        episodes = whole(1)("episodes", data["episodes"])
        wrappers = tuple(map(str, data.get("wrappers", ())))
        limit = data.get("limit")
        varied = {name: list(values) for name, values in data.get("varied", {}).items()}
        protocol = Protocol(
            env=str(data["env"]),
            seed=seed,
            episodes=episodes,
            scenario=dict(data["scenario"]),
            wrappers=wrappers,
            limit=limit,
            varied=varied,
            deterministic=FLAG("deterministic", data.get("deterministic", True)),
            track_error=data.get("track_error") and POSITIVE("track_error", data["track_error"]),
            code=hashes_from_json(data.get("code", {})),
            trial_rewards={name: list(map(float, each)) for name, each in data.get("trial_rewards", {}).items()},
            log_cost=FLAG("log_cost", data.get("log_cost", False)),
        )
        if "trial_rewards" not in data:
            protocol = _as_of_version_0_5(protocol)
        steps = limit or max(varied.get("horizon", [protocol.scenario["horizon"]]))
        sizes = episodes, range(1 if wrappers else steps, steps + 1)  # a wrapper may end all episodes early
        references = {name: Entry.from_json(entry, *sizes) for name, entry in data["references"].items()}
        entries = [Entry.from_json(entry, *sizes, drawn=not protocol.deterministic) for entry in data["agents"]]
        if len({entry.name for entry in entries}) < len(entries) or not all(each.runs for each in references.values()):
            raise ValueError("an agent is listed twice, or a reference has no episodes")
        criterion = Criterion.of(data.get("rank_by", "cost"), data.get("max_violation"), data.get("max_packets"))
        left_out = {name: str(why) for name, why in data.get("left_out", {}).items()}
        return cls(protocol, entries, references, criterion, left_out, str(data.get("long_run_note", "")))

    def merge(self, other: "Leaderboard") -> "Leaderboard":
        protocol = self.protocol.merge(other.protocol)
        criterion = shared_criterion([self.criterion, other.criterion])
        leading, following = (self, other) if self.criterion == criterion else (other, self)
        references = following.references | leading.references
        for name, reference in following.references.items():
            if reference.runs[0].source != references[name].runs[0].source:  # only one of them was told a limit
                continue
            # On another processor, a last bit may flip a close decision in a rare episode.
            if not reference.agrees_with(references[name], share=0.99):
                raise ValueError(
                    f"cannot merge: {name} scored differently in the two, so they did not play the same episodes"
                )
            if references[name].powers is None and reference.powers is not None:  # older files lack them
                references[name] = reference
        entries = dict(self.entries)
        for name, entry in other.entries.items():
            if name not in entries or not entries[name].runs:
                entries[name] = entry
            elif entry.runs and not entry.agrees_with(entries[name]):
                raise ValueError(
                    f"cannot merge: two different agents are called {name!r}; rename one, as in NAME=AGENT"
                )
        left_out = other.left_out | self.left_out
        note = leading.long_run_note or following.long_run_note
        return Leaderboard(protocol, list(entries.values()), references, criterion, left_out, note)
