"""The whole reproduction, and its tables."""

import json
from math import inf, isnan
from pathlib import Path

from ...report import markup
from ...report.tables import Sheet, figure
from ...scenario.scenario import Scenario
from ...tools.files import write_text
from ...tools.progress import progress_bar
from .claims import CLAIMS, CONFIRMED, FOUR_SENSORS, REFUTED, Claim, Finding, judge
from .evidence import PAPER_AGENTS, Evidence
from .figures import ALPHA_AGENTS, ALPHAS, NAMES, sweeps, write_sweep
from .omitted import Outcome, search

FILES = (*(f"{name}.{suffix}" for name in NAMES for suffix in ("png", "csv")), "claims.md")


def _range(claim: Claim) -> str:
    if claim.low == -inf or claim.high == inf:
        return f"at most {claim.high:g}" if claim.low == -inf else f"at least {claim.low:g}"
    return f"{claim.low:g} to {claim.high:g}"


def _measured(finding: Finding) -> str:
    if isnan(finding.value):
        return "not measurable"
    return figure(finding.value) + (" ({} to {})".format(*map(figure, finding.interval)) if finding.interval else "")


def _claims_sheet(findings: list[Finding]) -> Sheet:
    rows = [
        [str(number), claim.text, claim.measured_as, _range(claim), _measured(finding), finding.verdict]
        for number, (claim, finding) in enumerate(zip(CLAIMS, findings, strict=True), 1)
    ]
    return Sheet(
        "The paper's claims", ["no", "claim", "measured as", "needs", "measured (95 %)", "verdict"], rows, (), 6
    )


def _answer(outcome: Outcome) -> str:
    if outcome.finding.verdict != CONFIRMED:
        return "none found" if outcome.finding.verdict == REFUTED else "perhaps"
    return "yes" if FOUR_SENSORS.shortfall(outcome.sensors) <= 0 else "only without claim 1"


def _search_sheet(outcomes: dict[int, Outcome]) -> Sheet:
    rows, notes = [], []
    for at, each in sorted(outcomes.items()):
        counts = f"{each.passed} of {each.tried}", f"{each.passed_with_four} of {each.tried_with_four}"
        rows.append([str(at + 1), *counts, _measured(each.finding), f"{each.sensors:.1f}", _answer(each)])
        values = (f"{name}={json.dumps(value, separators=(',', ':'))}" for name, value in each.example.items())
        notes.append(f"Best for claim {at + 1}: {', '.join(values)}.")
    header = ["no", "settings that pass", "with 4 sensors", "best, on fresh seeds", "its sensors", "answer"]
    return Sheet("Would other values of the omitted parameters give it?", header, rows, notes, 6)


def _for_terminal(sheet: Sheet) -> str:
    """The claims are too wide for a table."""
    lines = [
        f"{no:>2}. {claim}: {verdict.upper()}\n    {how}: {value}; needs {holds}"
        for no, claim, how, holds, value, verdict in sheet.rows
    ]
    return "\n".join([sheet.title, "", *lines, ""])


def reproduce(out: Path, scenario: Scenario, seeds: range, settings: int, workers: int | None) -> str:
    """Write ``FILES`` into the folder, and return the text to print."""
    evidence, for_alpha = Evidence(scenario, seeds), Evidence(scenario, seeds[: max(len(seeds) // 4, 2)])
    by_count = [
        (agent, {"num_sensors": count}) for agent in PAPER_AGENTS for count in {*evidence.counts, scenario.num_sensors}
    ]
    by_alpha = [(agent, {"power_weight": alpha}) for agent in ALPHA_AGENTS for alpha in ALPHAS]
    with progress_bar() as bar:
        task = bar.add_task("simulating", total=len(by_count) + len(by_alpha) + settings + len(CLAIMS) // 2)

        def tick() -> None:
            bar.advance(task)

        evidence.prefetch(by_count, workers, tick)
        for_alpha.prefetch(by_alpha, workers, tick)
        for name, sweep in zip(NAMES, sweeps(evidence, for_alpha), strict=True):
            write_sweep(sweep, out / name)
        findings = [judge(claim, evidence) for claim in CLAIMS]
        failed = [at for at, finding in enumerate(findings) if finding.verdict != CONFIRMED]
        searched = [_search_sheet(search(failed, settings, len(seeds), workers, tick))] if failed and settings else []
    claims = _claims_sheet(findings)
    write_text(out / FILES[-1], "\n".join(map(markup.markdown, [claims, *searched])))
    return "\n".join([_for_terminal(claims), *map(markup.text, searched)])
