"""Made-up sites with a log of readings, and the truth behind it."""

from typing import NamedTuple

import numpy as np

ROOM = np.array([[0, 0], [20, 0], [20, 15], [0, 15.0]])


def ellipse(times):
    return np.column_stack([10 + 6 * np.cos(times / 6), 7.5 + 5 * np.sin(times / 6)])


def csv(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


class Rows(NamedTuple):
    time: np.ndarray
    sensor: np.ndarray
    value: np.ndarray

    def where(self, kept):
        return Rows(*(each[kept] for each in self))


def measure(path=ellipse, anchors=ROOM, *, seconds=80, rate=5, std=0.1, bias=0.0, kind="range", rise=0.0, seed=0):
    """Every anchor reads at every time. ``rise`` is each one's height above the target."""
    time, sensor = (each.ravel() for each in np.meshgrid(np.arange(round(seconds * rate)) / rate, range(len(anchors))))
    east, north = (path(time) - anchors[sensor]).T
    std, bias, rise = (np.broadcast_to(each, len(anchors))[sensor] for each in (std, bias, rise))
    exact = np.sqrt(east**2 + north**2 + rise**2) if kind == "range" else np.arctan2(north, east)
    rows = Rows(time, sensor, exact + bias + np.random.default_rng(seed).normal(0, std))
    return rows.where(np.argsort(time, kind="stable"))


def files(folder, rows, anchors=ROOM, kind="range", truth=None, /, **columns):
    """The parameters of a scenario for these rows. ``columns`` go into the sensor list."""
    names = [f"S{at}" for at in range(len(anchors))]
    listed = csv(",".join(["id,x (m),y (m)", *columns]), names, *anchors.T, *columns.values())
    (folder / "anchors.csv").write_text(listed)
    (folder / "log.csv").write_text(csv("time,id,value", rows.time, np.take(names, rows.sensor), rows.value))
    parameters = {"sensors_file": folder / "anchors.csv", "measurements_file": folder / "log.csv"}
    if truth:
        times = np.arange(round(5 * rows.time.max()) + 1) / 5
        header = "time,x (m),y (m),z (m)"[: 22 if truth(times).shape[1] == 3 else 16]
        (folder / "track.csv").write_text(csv(header, times, *truth(times).T))
        parameters["trajectory_file"] = folder / "track.csv"
    return parameters | {"sensor_kinds": [kind], "sensing_range": 100, "required_variance": [0.04, 0.04, 1, 1]}


def errors(found, path):
    return np.column_stack([found.x, found.y]) - path(found.time)


def rmse(found, path):
    return np.sqrt(np.square(errors(found, path)).sum(axis=1).mean())


def nees(found, path):
    """2 if the covariances are honest."""
    apart = errors(found, path)
    return np.einsum("pi,pij,pj->p", apart, np.linalg.inv(found.covariance), apart).mean()
