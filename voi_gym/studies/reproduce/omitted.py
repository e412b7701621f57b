"""A search of the parameters that the paper omits, for values under which a failed claim would hold."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...evaluation.runner import Resources
from ...scenario.scenario import Scenario
from ...tools.messages import collected_notices
from ...tools.pool import Job, Lost, run_jobs
from ...tools.progress import progress_bar
from .claims import CLAIMS, CONFIRMED, FOUR_SENSORS, Finding, judge
from .evidence import PAPER_SENSORS, SENSOR_COUNTS, Evidence

Setting = dict[str, Any]
_SCREENING_SEEDS, _CHECKING_SEED = range(1_000_000, 1_000_040), 2_000_000
_CHECKED = 3  # settings for each claim: of those that keep 4 sensors, and again of the rest


class SearchResult(NamedTuple):
    """The search for one claim."""

    tried: int
    passed: int  # in the screening
    tried_with_four: int  # settings under which voi still uses about 4 sensors
    passed_with_four: int
    example: Setting  # the best
    finding: Finding  # for the example, on fresh seeds
    sensors: float  # voi's, in the example


def _rounded(value: Any) -> Any:
    return tuple(map(_rounded, value)) if isinstance(value, tuple) else float(f"{value:.2g}")


def _draw(index: int) -> Callable[[float], Setting]:
    """A random setting, as a function of one more factor on the noise."""
    generator = np.random.default_rng([1, index])

    def between(low: float, high: float) -> float:
        return math.exp(generator.uniform(math.log(low), math.log(high)))

    radius, spread, level, balance = (
        between(10, 50),
        math.sqrt(between(1, 100)),
        between(0.2, 5),
        math.sqrt(between(0.25, 4)),
    )
    start, off_centre = between(0.01, 100), generator.choice([0, 0.9])
    fixed = {
        "interval": between(0.05, 0.5),
        "region_radius": radius,
        "access_point": (radius * generator.choice([0, 0.5, 1]), 0.0),
        "path_loss_exponent": generator.uniform(2, 4),
        "initial_mean": (radius * off_centre, 0.0, 0.0, 0.0),
        "initial_spread": radius * generator.uniform(0, 0.95 - off_centre),
        "initial_covariance": (start, start, start / 4, start / 4),
        "driving_force": (between(20, 200),) * 2,
    }
    default = Scenario()

    def setting(factor: float) -> Setting:
        noise = {
            name: (middle / spread, middle * spread)
            for name, share in (("position_variance", balance), ("velocity_variance", 1 / balance))
            for middle in [math.sqrt(math.prod(getattr(default, name))) * level * share * factor]
        }
        return {name: _rounded(value) for name, value in (fixed | noise).items()}

    return setting


def _calibrated(setting: Callable[[float], Setting]) -> Setting:
    """Scale the noise by bisection until voi uses about 4 sensors, as in the paper."""
    low, high = 1 / 30, 30.0
    for _ in range(7):
        middle = math.sqrt(low * high)
        count = FOUR_SENSORS.measure(Evidence(Scenario(**setting(middle)), _SCREENING_SEEDS[:12], 0))[0]
        if abs(count - 4) < 0.2:
            break
        low, high = (low, middle) if count > 4 else (middle, high)
    return setting(middle)


def _screen(index: int, claims: Sequence[int]) -> tuple[Setting, bool, dict[int, float]]:
    """A setting, whether it keeps 4 sensors, and each claim's value. Every second one is calibrated."""
    setting = _calibrated(_draw(index)) if index % 2 else _draw(index)(1.0)
    evidence = Evidence(Scenario(**setting), _SCREENING_SEEDS, 0, (SENSOR_COUNTS[0], PAPER_SENSORS, SENSOR_COUNTS[-1]))
    with np.errstate(all="ignore"):
        values = {at: float(CLAIMS[at].measure(evidence)[0]) for at in claims}
    return setting, FOUR_SENSORS.shortfall(FOUR_SENSORS.measure(evidence)[0]) <= 0, values


def _check(claim: int, settings: Sequence[Setting], episodes: int) -> tuple[Any, ...]:
    """The first setting that fresh seeds confirm, or else the one that comes nearest."""
    checked = []
    for setting in settings:
        evidence = Evidence(Scenario(**setting), range(_CHECKING_SEED, _CHECKING_SEED + episodes))
        finding = judge(CLAIMS[claim], evidence)
        checked.append((setting, finding, float(FOUR_SENSORS.measure(evidence)[0])))
        if finding.verdict == CONFIRMED:
            return checked[-1]
    return min(checked, key=lambda each: CLAIMS[claim].shortfall(each[1].value))


def _quietly(work: Callable[[], Any]) -> Any:
    with collected_notices():  # about settings that the user did not choose
        return work()


def _gather(jobs: Sequence[Job], resources: Resources) -> dict[Any, Any]:
    finished = run_jobs(deque((key, partial(_quietly, work)) for key, work in jobs), resources.workers, resources.ray)
    with progress_bar(resources.progress) as bar:
        results = dict(bar.track(finished, len(jobs), description="omitted parameters"))
    lost = [each for each in results.values() if isinstance(each, Lost)]
    if lost:
        raise ValueError(f"a simulation could not finish: {lost[0].reason}")
    return results


def search(claims: Sequence[int], settings: int, episodes: int, resources: Resources) -> dict[int, SearchResult]:
    """Screen random settings on a few episodes, then check the most promising on fresh seeds."""
    found = _gather([(index, partial(_screen, index, claims)) for index in range(settings)], resources)
    screened = [found[index] for index in range(settings)]
    counts, jobs = {}, []
    for at in claims:
        shortfalls = [CLAIMS[at].shortfall(values[at]) for _, _, values in screened]
        order = np.argsort(shortfalls, kind="stable")
        passed = [screened[index] for index in order if shortfalls[index] <= 0]
        with_four, without = ([setting for setting, four, _ in passed if four == wanted] for wanted in (True, False))
        counts[at] = settings, len(passed), sum(four for _, four, _ in screened), len(with_four)
        jobs.append(
            (at, partial(_check, at, with_four[:_CHECKED] + without[:_CHECKED] or [screened[order[0]][0]], episodes))
        )
    return {at: SearchResult(*counts[at], *example) for at, example in _gather(jobs, resources).items()}
