"""The track of a site that has only its readings: as numbers, as a report, and as a file."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..model.types import Array
from ..report.csv import csv_text
from ..report.markup import text
from ..report.tables import MOST_LISTED, Table, figure
from ..scenario.defaults import Settings
from ..scenario.sensor_list import SensorList
from ..scenario.toml import FILES
from ..tools import checks
from ..tools.files import PathLike, atomic, check_writable
from ..tools.messages import printable
from ..tools.terminal import for_stdout
from .log_fit import LogFit
from .timing import holes, longest_silence

TABLES = (".csv", ".txt")
PICTURES = (".png", ".pdf", ".svg")
_COLUMNS = {  # with their decimals
    **{"time (s)": 4, "x (m)": 4, "y (m)": 4, "vx (m/s)": 4, "vy (m/s)": 4},
    **{"std of x (m)": 5, "std of y (m)": 5, "correlation": 4, "mirrored": 0},
}
_ROWS_AT_ONCE = 100_000


class SmoothedTrack:
    """What ``track`` returns. Printed, it reports the fit. ``numpy.asarray`` gives the numbers of its CSV file.

    It has P points, at most 20 a second, and none in a gap. In a fleet, each target's follow those of the one before.
    There are none while one sensor is heard alone for long. Besides the position and the velocity, the file has the
    position's standard deviations and their correlation, ``mirrored``, and with several targets ``target``.

    Attributes:
        time: (P) Seconds on the log's clock. A date counts from 1970, and a time of day from midnight.
        x: (P) Metres.
        y: (P) Metres.
        velocity: (P, 2) Metres a second.
        covariance: (P, 2, 2) Of x and y. It allows for errors that persist, for the uncertain biases, and for how
            far the track moves when a sensor is left out.
        mirrored: (P) Whether the point's mirror image across a line of sensors fits as well.
        target: (P) The id of each point's target, which is empty if the log names none.
        gaps: A list of ``(target, start, end)``: the times in which the log has no reading.
        sensors: By id, a dict of the sensor's ``readings``, the share of them that was ``rejected``, and its ``bias``,
            ``bias_std`` and noise ``std``, in metres or radians. Those without readings are left out.
        acceleration_density: The process noise, as the spectral density of a white acceleration, in m²/s³.
        height: The target's in metres, if it was fitted, or else None.
    """

    def __init__(self, found: LogFit, sensors: SensorList, settings: Settings) -> None:
        smoothed = found.smoothed
        origin = float(found.table.clock.origin)
        self._found = found
        self._list = sensors
        self._silence = longest_silence(found.readings, settings["max_gap"])
        self._sources = {Path(each).resolve() for name in FILES for each in np.ravel(settings[name] or [])}
        self.time = origin + smoothed.times
        self.target = np.array(found.ids, object)[smoothed.target]
        self.x, self.y = smoothed.states[:, :2].T.copy()
        self.velocity = smoothed.states[:, 2:].copy()
        self.covariance = smoothed.covariance.copy()
        self.mirrored = ~np.isnan(found.mirrors[:, 0])
        self.gaps = [
            (found.ids[target], origin + start, origin + end)
            for target, each in holes(found.readings, self._silence).items()
            for start, end in each.tolist()
        ]
        figures = {"readings": np.bincount(found.readings.sensor), "rejected": found.rejected}
        figures |= {"bias": found.bias, "bias_std": found.bias_deviation, "std": found.deviation}
        self.sensors = {
            sensors.ids[at]: {name: each[at].item() for name, each in figures.items()}
            for at in np.flatnonzero(figures["readings"])
        }
        self.acceleration_density = smoothed.noise.density
        self.height = found.height

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        deviations = np.sqrt(self.covariance.diagonal(0, 1, 2))
        correlation = self.covariance[:, 0, 1] / deviations.prod(axis=1)
        return np.asarray(
            np.column_stack([self.time, self.x, self.y, self.velocity, deviations, correlation, self.mirrored]), dtype
        )

    def _lines(self) -> Iterator[str]:
        numbers = np.asarray(self)
        ids = self._found.ids
        formats = [f"%.{decimals}f" for decimals in _COLUMNS.values()]
        yield ",".join([*_COLUMNS, *["target"] * (len(ids) > 1)]) + "\n"
        for target, name in enumerate(ids):
            label = "," + csv_text([{"target": name}]).split("\r\n", 1)[1].removesuffix("\r\n") if len(ids) > 1 else ""
            own = numbers[self._found.smoothed.target == target]
            for first in range(0, len(own), _ROWS_AT_ONCE):
                np.savetxt(out := io.StringIO(), own[first : first + _ROWS_AT_ONCE], formats, ",", f"{label}\n")
                yield out.getvalue()

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the points as ``.csv``, or draw them among the sensors as ``.png``, ``.pdf`` or ``.svg``."""
        suffix = checks.choice(*TABLES, *PICTURES)("the file's ending", Path(path).suffix.lower())
        if Path(path).resolve() in self._sources:
            raise ValueError(f"{path} is one of the scenario's own files; choose another name")
        check_writable(path, overwrite)
        if suffix in PICTURES:
            from .track_map import draw_track

            draw_track(self._found, self._list, self._silence, path)
            return
        with atomic(path) as file:
            file.writelines(line.encode() for line in self._lines())

    def _sensor_table(self) -> Table:
        rows = [
            [printable(name), f"{each['readings']:,}", f"{100 * each['rejected']:.1f} %"]
            + [f"{each[key]:z.3f}" for key in ("bias", "bias_std", "std")]
            for name, each in list(self.sensors.items())[:MOST_LISTED]
        ]
        notes = [f"… and {len(self.sensors) - len(rows):,} more."] * (len(rows) < len(self.sensors))
        if silent := [printable(name) for name in self._list.ids if name not in self.sensors]:
            notes.append(f"{len(silent):,} have no readings: {', '.join(silent[:MOST_LISTED])}")
        header = ["id", "readings", "rejected", "bias", "± bias", "noise std"]
        return Table("Sensors, in metres or radians", header, rows, notes, 1)

    def _report(self) -> Iterator[str]:
        noise = self._found.smoothed.noise
        deviation = np.sqrt(np.trace(self.covariance, axis1=1, axis2=2))
        speed = np.hypot(*self.velocity.T).max()
        named = f" of {printable(', '.join(self._found.ids[:MOST_LISTED]))}" if self._found.ids[0] else ""
        yield f"Track{named}: {len(self.time):,} points, from {self.time.min():.2f} to {self.time.max():.2f} s."
        yield (
            f"x from {self.x.min():z.2f} to {self.x.max():z.2f} m, "
            f"y from {self.y.min():z.2f} to {self.y.max():z.2f} m, speed up to {figure(speed)} m/s."
        )
        yield f"A point is uncertain by {np.median(deviation):.2g} m as a rule, and by {deviation.max():.2g} m at most."
        if self.mirrored.any():
            yield f"{self.mirrored.sum():,} points could as well be at their mirror image across a line of sensors."
        yield _gaps(self.gaps, self._silence)
        yield f"\nProcess noise: a white acceleration of {self.acceleration_density:.2g} m²/s³ on each axis."
        if self.height is not None:
            yield f"The target's height is fitted as {self.height:z.2f} m; if you know it, give target_height."
        if noise.short_correlation >= 2:
            alike = noise.short_correlation
            yield f"Errors persist: {alike:.0f} readings of a sensor in a row tell as much as one new one."
        yield "\n" + text(self._sensor_table()).rstrip()

    def __repr__(self) -> str:
        return for_stdout("\n".join(self._report()))


def _gaps(gaps: Sequence[tuple[str, float, float]], silence: float) -> str:
    longest = sorted(gaps, key=lambda gap: gap[1] - gap[2])[:10]
    spans = [f"{printable(name)} {start:.2f} to {end:.2f} s".strip() for name, start, end in sorted(longest)]
    some = ", of which the longest are" if len(longest) < len(gaps) else ":"
    if not gaps:
        return f"The log has no gap above {silence:g} s."
    return f"The log has {len(gaps):,} gap(s) above {silence:g} s{some} {', '.join(spans)}."
