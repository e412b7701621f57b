"""A saved twin: JSON, so loading one runs no code beyond the agent and dynamics that it names."""

import json
from typing import Any

import numpy as np

from ..model.types import Array, Batch
from ..tools.files import PathLike, check_format, check_writable, write_text
from ..tools.messages import brief
from ..tools.tables.text import open_text

FORMAT = 1


def arrays_of(batch: Batch) -> dict[str, Array]:
    """The arrays that change while a twin runs."""
    belief, sensors = batch.belief, batch.sensors
    arrays = {"step": batch.step, "mean": belief.mean, "prior": belief.prior, "usable": sensors.usable}
    return arrays | ({"energy": sensors.energy} if np.isfinite(sensors.energy).all() else {})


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
    check_writable(path, overwrite, "overwrite=True")
    write_text(path, json.dumps({"format": FORMAT, "twin": data}))


def read_snapshot(path: PathLike) -> dict[str, Any]:
    with open_text(path, "saved twin") as file:
        try:
            data = json.load(file)
            version, twin = data["format"], dict(data["twin"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is not a saved twin, or it is damaged") from None
    check_format(path, version, FORMAT)
    return twin
