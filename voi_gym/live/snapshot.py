"""A saved twin: JSON, so loading one runs no code beyond the agent and dynamics that it names."""

import json
from typing import Any

import numpy as np

from ..model.types import Array
from ..tools.files import PathLike, check_format, check_writable, write_text
from ..tools.messages import brief
from ..tools.text_files import parse_text
from .tracker import Tracker

FORMAT = 1
_MOST_BYTES = 10**9


def state_of(tracker: Tracker) -> dict[str, Any]:
    """The arrays that change while a twin runs, in JSON's types."""
    simulator, batch = tracker.simulator, tracker.batch
    arrays = {"step": batch.step, "mean": batch.targets.mean, "prior": batch.targets.prior, "usable": simulator.usable}
    arrays |= simulator.part_arrays() | ({"energy": batch.sensors.energy} if simulator.scenario.battery_energy else {})
    settled = {name: array.tolist() for name, array in tracker.settled.items()}
    recovery = {name: array.tolist() for name, array in tracker.recovery.arrays().items()}
    return {name: array.tolist() for name, array in arrays.items()} | {"settled": settled, "recovery": recovery}


def _like(array: Array, values: Any) -> Array:
    read = np.array(values, array.dtype).reshape(array.shape)
    if not np.isfinite(read).all():
        raise TypeError("a number is not finite")
    return read


def restore(tracker: Tracker, data: dict[str, Any]) -> None:
    simulator, batch = tracker.simulator, tracker.batch
    batch.step[:] = _like(batch.step, data["step"])
    energy = _like(batch.sensors.energy, data["energy"]) if simulator.scenario.battery_energy else batch.sensors.energy
    simulator.set_energy(energy, _like(simulator.usable, data["usable"]))
    simulator.show_priors(_like(batch.targets.mean, data["mean"]), _like(batch.targets.prior, data["prior"]))
    for name, array in simulator.part_arrays().items():
        array[:] = _like(array, data[name])
    for part in simulator.parts:
        part.show(batch, simulator.all_episodes)
    batch.targets.posterior[:] = batch.targets.prior
    tracker.settle(age=1.0)  # a file of version 0.1 has the prior alone
    if "settled" in data:
        tracker.settled = {name: _like(array, data["settled"][name]) for name, array in tracker.settled.items()}
    for name, array in tracker.recovery.arrays().items() if "recovery" in data else ():
        array[:] = _like(array, data["recovery"][name])


def pack(state: Any) -> Any:
    """An agent's state in JSON's types, tagged so that arrays and tuples come back as they were."""
    if isinstance(state, np.ndarray | np.generic) and state.dtype.kind in "biuf":
        return {"array": state.tolist(), "dtype": state.dtype.name}
    if isinstance(state, list | tuple):
        return {"tuple" if isinstance(state, tuple) else "list": [pack(each) for each in state]}
    if isinstance(state, dict):
        return {"dict": [[pack(key), pack(value)] for key, value in state.items()]}
    if state is None or isinstance(state, bool | int | float | str):
        return state
    raise ValueError(
        f"the agent's state holds {brief(state)}, which cannot be saved; keep it to arrays and plain values"
    )


def unpack(packed: Any) -> Any:
    match packed:
        case {"array": values, "dtype": dtype}:
            return np.array(values, dtype)
        case {"tuple": values}:
            return tuple(map(unpack, values))
        case {"list": values}:
            return list(map(unpack, values))
        case {"dict": pairs}:
            return {unpack(key): unpack(value) for key, value in pairs}
    return packed


def write_snapshot(path: PathLike, data: dict[str, Any], overwrite: bool) -> None:
    check_writable(path, overwrite)
    write_text(path, json.dumps({"format": FORMAT, "twin": data}))


def read_snapshot(path: PathLike) -> dict[str, Any]:
    data = parse_text(path, "saved twin", json.loads, _MOST_BYTES)
    if not isinstance(data, dict) or "format" not in data or not isinstance(data.get("twin"), dict):
        raise ValueError(f"{path} is not a saved twin, or it is damaged")
    check_format(path, data["format"], FORMAT)
    return data["twin"]
