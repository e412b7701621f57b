"""The whole reproduction, and its tables."""

import json
from collections.abc import Sequence
from math import inf, isnan
from pathlib import Path
from typing import Any

from ...envs.task import Task
from ...evaluation.plans import Rows, play_leaderboards
from ...evaluation.players import one_row_per_run, rows_for
from ...evaluation.runner import Resources
from ...report import markup
from ...report.tables import Table, figure
from ...tools.files import write_text
from ...tools.machine import check_memory
from ...tools.messages import collected_notices, notify
from ..sweep import plans_over
from .claims import CLAIMS, CONFIRMED, FOUR_SENSORS, REFUTED, Claim, Finding, judge
from .evidence import PAPER_AGENTS, Evidence
from .omitted import SearchResult, search
from .paper_figures import ALPHA_AGENTS, ALPHAS, NAMES, SUFFIXES, plots, write_plot

FILES = (*(name + suffix for name in NAMES for suffix in SUFFIXES), "claims.md")


def _range(claim: Claim) -> str:
    if claim.low == -inf or claim.high == inf:
        return f"at most {claim.high:g}" if claim.low == -inf else f"at least {claim.low:g}"
    return f"{claim.low:g} to {claim.high:g}"


def _measured(finding: Finding) -> str:
    if isnan(finding.value):
        return "not measurable"
    return figure(finding.value) + (" ({} to {})".format(*map(figure, finding.interval)) if finding.interval else "")


def _claims_table(findings: list[Finding]) -> Table:
    rows = [
        [str(number), claim.text, claim.measured_as, _range(claim), _measured(finding), finding.verdict]
        for number, (claim, finding) in enumerate(zip(CLAIMS, findings, strict=True), 1)
    ]
    return Table(
        "The paper's claims", ["no", "claim", "measured as", "needs", "measured (95 %)", "verdict"], rows, (), 6
    )


def _answer(result: SearchResult) -> str:
    if result.finding.verdict != CONFIRMED:
        return "none found" if result.finding.verdict == REFUTED else "perhaps"
    return "yes" if FOUR_SENSORS.shortfall(result.sensors) <= 0 else "only without claim 1"


def _search_table(results: dict[int, SearchResult]) -> Table:
    rows, notes = [], []
    for at, each in sorted(results.items()):
        counts = f"{each.passed} of {each.tried}", f"{each.passed_with_four} of {each.tried_with_four}"
        rows.append([str(at + 1), *counts, _measured(each.finding), f"{each.sensors:.1f}", _answer(each)])
        values = (f"{name}={json.dumps(value, separators=(',', ':'))}" for name, value in each.example.items())
        notes.append(f"Best for claim {at + 1}: {', '.join(values)}.")
    header = ["no", "settings that pass", "with 4 sensors", "best, on fresh seeds", "its sensors", "answer"]
    return Table("Would other values of the omitted parameters give it?", header, rows, notes, 6)


def _for_terminal(table: Table) -> str:
    """The claims are too wide for a table."""
    lines = [
        f"{no:>2}. {claim}: {verdict.upper()}\n    {how}: {value}; needs {holds}"
        for no, claim, how, holds, value, verdict in table.rows
    ]
    return "\n".join([table.title, "", *lines, ""])


def _gather_evidence(task: Task, seeds: range, own: Rows, resources: Resources) -> tuple[Evidence, Evidence]:
    """Sweep M and α. The second takes a quarter of the episodes."""
    alpha_task = task.changed(watts_per_violation=None) if task.scenario.watts_per_violation else task
    evidence, for_alpha = Evidence(task, seeds), Evidence(alpha_task, seeds[: max(len(seeds) // 4, 2)])
    counts, options = sorted({*evidence.counts, task.scenario.num_sensors}), {"yardsticks": False, "keeps_traces": True}
    check_memory("the episodes' curves", 64.0 * len(seeds) * task.steps * 10 * (7 + len(own)), "lower --episodes")
    with collected_notices():  # that α makes one term negligible is the point of that figure
        plans = plans_over(task, "num_sensors", counts, rows_for(PAPER_AGENTS) | dict(own), seeds, **options)
        plans += plans_over(
            alpha_task, "power_weight", ALPHAS, rows_for(ALPHA_AGENTS) | dict(own), for_alpha.seeds, **options
        )
    points: list[tuple[Evidence, dict[str, Any]]] = [
        *((evidence, {"num_sensors": count}) for count in counts),
        *((for_alpha, {"power_weight": alpha}) for alpha in ALPHAS),
    ]
    for (each, change), board in zip(points, play_leaderboards(plans, resources, "sweeping"), strict=True):
        for entry in (entry for entry in board.entries.values() if entry.error):
            if entry.name not in own:
                raise ValueError(f"{entry.name} failed: {entry.error}")
            notify(
                f"{entry.name} is left out where {', '.join(f'{k} is {v}' for k, v in change.items())}: {entry.error}"
            )
        each.take(board, **change)
    return evidence, for_alpha


def reproduce(out: Path, task: Task, seeds: range, agents: Sequence[str], settings: int, resources: Resources) -> str:
    """Write ``FILES`` into the folder, and return the text to print."""
    own = one_row_per_run(rows_for(agents)) if agents else {}
    taken = [name for name in own if name in ALPHA_AGENTS and own[name][0].key != name]
    if taken:
        raise ValueError(f"{taken[0]} is one of the paper's agents; give yours another name")
    evidence, for_alpha = _gather_evidence(task, seeds, own, resources)
    for name, plot in zip(NAMES, plots(evidence, for_alpha, list(own)), strict=True):
        write_plot(plot, out / name)
    findings = [judge(claim, evidence) for claim in CLAIMS]
    failed = [at for at, finding in enumerate(findings) if finding.verdict != CONFIRMED]
    searched = [_search_table(search(failed, settings, len(seeds), resources))] if failed and settings else []
    claims = _claims_table(findings)
    write_text(out / FILES[-1], "\n".join(map(markup.markdown, [claims, *searched])))
    return "\n".join([_for_terminal(claims), *map(markup.text, searched)])
