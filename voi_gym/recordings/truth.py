"""The track that episodes play, which was recorded or else is smoothed from the readings, and what follows from it."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..model.types import Array
from ..scenario.contents import CalibrationData, FileCache, Recording, Track
from ..scenario.defaults import Settings, default, frozen, need_size
from ..scenario.sensor_list import SensorList
from ..scenario.site import instruments_for, middle
from ..tools.messages import notify
from ..tools.tables.table import Table
from .calibration import Comparison, check_fit, check_scale, filled_in, fit_lag, fit_sensors
from .log_fit import fit_log
from .readings import Readings, unit_advice
from .smoothing.uncertainty import typical_error
from .sources import completed, noise_is_given, reading_tables, readings_in
from .timing import by_interval, holes, longest_silence, waiting
from .track import Path, fitted_noise, heights_in, paths_in, read_track_table, resample, unit_warning, usual_step
from .trial import Trial

_PERSISTENCE = 4.0  # the seconds of drift that a fitted process noise must cover
_LEVEL = 0.25  # m; a track's z within this of target_height is not worth a word


class _Truth(NamedTuple):
    """A recorded or smoothed track, with the readings and what was fitted to them."""

    table: Table  # that messages name
    paths: list[Path]
    sensors: SensorList | None
    readings: Readings | None = None
    times: tuple[float, float, float] = (-math.inf, -math.inf, math.inf)  # when fitting begins, playing does, and ends
    fitted: tuple[str, ...] = ()  # what was not given
    early: CalibrationData | None = None
    error: float | None = None  # m, of a track that is smoothed

    def stretches(
        self, settings: Settings, horizon: int, begin: float, end: float, holes: Sequence[Array] = ()
    ) -> Track:
        return resample(self.table, self.paths, settings["interval"], settings["max_gap"], horizon, (begin, end), holes)


def _unknown(settings: Settings, sensors: SensorList) -> tuple[str, ...]:
    """Return the names of what the scenario does not give, and so has to be fitted."""
    missing = {"lag": settings["measurements_lag"] is None, "bias": sensors.bias is None}
    missing |= {"noise": not noise_is_given(settings, sensors), "process noise": settings["process_noise"] is None}
    return tuple(name for name in missing if missing[name])


def _shared_times(settings: Settings, paths: Sequence[Path], readings: Readings) -> tuple[float, float, float]:
    """Return when the time with both a track and readings begins, when its early part ends, and when it ends."""
    lag = settings["measurements_lag"] or 0.0
    first = max(path.times[0] for path in paths)
    begin = max(readings.times.min() + lag, first)
    end = min(readings.times.max() + lag, *(path.times[-1] for path in paths))
    if begin >= end:
        raise ValueError(
            "the readings and the track have no time in common; check the units of time. If both begin together, "
            f"write measurements_lag = {first - readings.times.min():.3f}"
        )
    return begin, begin + settings["calibration_share"] * (end - begin), end


def _recorded(settings: Settings, files: FileCache, sensors: SensorList | None) -> _Truth:
    """Read the recorded track. If there are readings too, fit what is unknown on their early part."""
    table = files.table(read_track_table, settings["trajectory_file"], settings["trajectory_columns"])
    paths = paths_in(table, settings["num_targets"], settings["trajectory_ids"], settings["trajectory_offset"])
    usual = usual_step(paths)
    default(settings, "max_gap", round(max(0.5, 2.5 * usual if usual <= 2 else 0), 3))
    if not (sensors and settings["measurements_file"]):
        return _Truth(table, paths, sensors)

    if usual > settings["max_gap"]:  # no reading could be laid against it, and resampling says why
        _Truth(table, paths, sensors).stretches(settings, settings["horizon"], -math.inf, math.inf)
    tables = reading_tables(settings, files, sensors)
    instruments = instruments_for(settings, sensors)
    readings = readings_in(tables, settings, sensors, [path.id for path in paths], table.clock)
    fitted = _unknown(settings, sensors)
    lag = settings["measurements_lag"] or 0.0
    default(settings, "calibration_share", 0.25 if fitted else 0.0)
    begin, cut, end = times = _shared_times(settings, paths, readings)
    if fitted and not settings["calibration_share"]:
        raise ValueError(f"calibration_share is 0, so nothing is left to fit the {', '.join(fitted)} on; raise it")
    whole = Comparison(readings, paths, settings["max_gap"], sensors, instruments)
    early = whole.only(readings.times + lag < (cut if fitted else end))
    check_scale(early.thinned(), lag, lambda unit: unit_advice(tables, unit))
    lag = settings["measurements_lag"] = fit_lag(early) if "lag" in fitted else lag
    check_fit(whole, lag, "lag" in fitted)
    if "bias" in fitted or "noise" in fitted:
        sensors = completed(settings, sensors, *fit_sensors(early, lag, sensors))
    return _Truth(table, paths, sensors, readings, times, fitted, early.before(cut, lag) if cut > begin else None)


def _warn_if_other_height(settings: Settings, table: Table, height_is_given: bool) -> None:
    """Warn if the track's z changes, or differs from the default height. A given one may count from another floor."""
    if any(kind.measure == "range" for kind in settings["sensor_kinds"]) and (heights := heights_in(table)):
        low, usual, high = heights
        taken = settings["target_height"]
        level = high - low <= 2 * _LEVEL
        if not level or (abs(usual - taken) > _LEVEL and not height_is_given):
            notify(
                f"{table.path}: z runs from {low:z.2f} to {high:z.2f} m, but is ignored, as a recorded target keeps "
                f"target_height = {taken:g}. If z counts from where the sensors' heights do, write target_height = "
                f"{usual:z.2f}{'' if level else '; its changes then still count as noise in the ranges'}"
            )


def _smoothed(settings: Settings, files: FileCache, sensors: SensorList, given: Collection[str]) -> _Truth:
    """Smooth the track from the readings. All that is unknown is fitted on the whole log, as the track is."""
    found = fit_log(settings, files, sensors, given)
    settings["measurements_lag"] = 0.0
    fitted = _unknown(settings, sensors)
    smoothed = found.smoothed
    if found.height is not None:
        fitted = (*fitted, "height")
        settings["target_height"] = found.height
    owns = [smoothed.target == target for target in range(len(found.ids))]
    paths = [
        Path(name, smoothed.times[own], smoothed.states[own].round(5))
        for name, own in zip(found.ids, owns, strict=True)
    ]
    default(settings, "max_gap", longest_silence(found.readings, None))
    default(settings, "calibration_share", 0.0)
    if "bias" in fitted or "noise" in fitted:
        sensors = completed(settings, sensors, *filled_in(sensors, found.bias, found.deviation**2, "readings"))
    begin, cut, _ = times = _shared_times(settings, paths, found.readings)
    whole = Comparison(found.readings, paths, settings["max_gap"], sensors, instruments_for(settings, sensors))
    early = whole.before(cut, 0) if cut > begin else None
    error = float(f"{typical_error(smoothed.covariance):.2g}")
    return _Truth(found.table, paths, sensors, found.readings, times, fitted, early, error)


def _check_reach(settings: Settings, truth: _Truth, track: Track, warning: str) -> None:
    """Refuse a track that lies outside the sensors' range, and warn of one that partly does."""
    path = truth.table.path
    sensors = truth.sensors
    points = track.states[..., :2].reshape(-1, 2)
    if sensors is None:
        distance = np.linalg.norm(points - settings["region_centre"], axis=1) - settings["region_radius"]
    else:
        from scipy.spatial import KDTree  # slow to import, and rarely needed

        distance = KDTree(sensors.position).query(points)[0]
    share = float(np.mean(distance <= settings["sensing_range"]))
    east, north = settings["region_centre"] - middle(points) + settings["trajectory_offset"]
    fix = warning or f"trajectory_offset = [{east:z.2f}, {north:z.2f}] would centre it on the sensors"
    if settings["measurements_file"] and not warning:
        fix = f"sensing_range = {math.ceil(distance.max() + 2 * settings['region_radius'])} lets every sensor be asked"
    if share == 0:
        raise ValueError(f"{path}: the whole track lies outside the sensors' range; {fix}")
    if share < 1:
        notify(f"{path}: {100 * (1 - share):.3g} % of the track lies outside the sensors' range; {fix}")
    elif warning:
        notify(f"{path}: {warning}")
    if np.abs(points - settings["region_centre"]).max() > 100 * settings["region_radius"] and share == 1:
        notify(f"{path} goes beyond 100 × region_radius, where the observation clips the mean; raise region_radius")


def _played(settings: Settings, truth: _Truth) -> Track:
    """Return the stretches that hold an episode, without the gaps of the track and the holes of the log."""
    _, begin, end = truth.times
    path = truth.table.path
    left_out = []
    if truth.readings and settings["trajectory_file"]:
        silence = longest_silence(truth.readings, settings["max_gap"])
        left_out = [each + settings["measurements_lag"] for each in holes(truth.readings, silence).values()]
        if lengths := [stop - start for start, stop in np.concatenate(left_out) if stop > begin and start < end]:
            notify(
                f"the readings have {len(lengths):,} gap(s) above {silence:g} s, the longest of {max(lengths):.3g} s, "
                "which episodes avoid; to play through them, raise max_gap"
            )
    track = truth.stretches(settings, settings["horizon"], begin, end, left_out)
    if (usual := usual_step(truth.paths)) > 1.5 * settings["interval"]:
        notify(f"{path} has a row every {usual:g} s, so the QIs between them lie on straight lines")
    if track.lost_share > 0.005:
        notify(
            f"{path}: {100 * track.lost_share:.3g} % of the track is lost to gaps above {settings['max_gap']:g} s, "
            "and to stretches shorter than an episode"
        )
    return track


def _refusal(settings: Settings, values: Array) -> str:
    """Return why no episode may be played on these readings, or ''.

    If the log holds each sensor only in its turn, a scheduler would win by falling in with that order.
    """
    wait, in_turn = waiting(values)
    advice = (
        f"a sensor has a reading only about every {wait} QIs, so most requests go unanswered. Write interval = "
        f"{wait * settings['interval']:.6g} and horizon = {max(settings['horizon'] // wait, 1)}, so that each has one"
    )
    if in_turn and settings["max_connections"] < values[0].size:
        return f"the log holds the sensors in a fixed order, and a ranking would only reward following it: {advice}"
    if in_turn or wait > 2:
        notify(advice)
    return ""


def _try_fit(settings: Settings, truth: _Truth, trial: Trial) -> None:
    """Say if the fit does not hold. A process noise that the early part gave too low is fitted anew on all of it."""
    if (result := trial.run(np.array(settings["process_noise"]), settings["outlier_gate"])).holds:
        return
    better_noise = None
    if settings["dynamics"] == "constant-velocity":
        overall = fitted_noise(truth.stretches(settings, 1, *truth.times[::2]), settings["interval"], _PERSISTENCE)
        again = trial.run(overall, settings["outlier_gate"])
        helps = again.error < result.error / 2
        if helps and "process noise" in truth.fitted:
            notify("the early part does not show how the target moves later, so process_noise is fitted on all of it")
            settings["process_noise"] = frozen(overall)
            result = again
        elif helps:
            better_noise = overall
    if not result.holds:
        notify(trial.diagnosis(result, better_noise))


def derive_truth(
    settings: Settings, files: FileCache, sensors: SensorList | None, given: Collection[str]
) -> tuple[SensorList | None, Track, Recording | None]:
    """Read a scenario's recording, and fill in the defaults that follow from it.

    Returns the sensor list with what was fitted, the track, and the readings. ``given`` names what the user set.
    """
    if settings["dynamics"] == "planar-mass":
        raise ValueError("a recorded track cannot follow dynamics='planar-mass'; leave dynamics out")
    if settings["process_noise"] is None and settings["dynamics"] != "constant-velocity":
        raise ValueError("give process_noise: it is fitted to a track for constant-velocity dynamics only")
    need_size(settings, "a recorded track (x, y, vx, vy)", 4)
    smoothed = not settings["trajectory_file"]
    interval = settings["interval"]
    truth = _smoothed(settings, files, sensors, given) if smoothed and sensors else _recorded(settings, files, sensors)
    track = _played(settings, truth)
    begin, cut, _ = truth.times
    _check_reach(settings, truth, track, "" if smoothed else unit_warning(truth.table, truth.paths))
    if settings["process_noise"] is None:
        known = truth.stretches(settings, 1, begin, cut) if truth.readings and not smoothed else track
        default(settings, "process_noise", fitted_noise(known, interval, _PERSISTENCE if truth.readings else 0.0))
    default(settings, "initial_spread", 0.0)
    if not (truth.readings and truth.sensors):
        return truth.sensors, track, None

    default(settings, "initial_covariance", np.diag(settings["required_variance"]))
    for name in ("process_noise", "initial_covariance"):
        need_size(settings, name, len(settings[name]))
    values = by_interval(truth.readings, settings["measurements_lag"], track, interval, len(truth.sensors.ids))
    if not smoothed:
        _warn_if_other_height(settings, truth.table, "target_height" in given)
    _try_fit(settings, truth, Trial(settings, truth.sensors, track, values))
    refusal = _refusal(settings, values)
    recording = Recording(values, truth.fitted, cut - begin, truth.early, smoothed, refusal, truth.error)
    return truth.sensors, track, recording
