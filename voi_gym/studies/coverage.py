"""Where on a site the requirements can be met."""

import math
from typing import NamedTuple

import numpy as np

from ..agents.finding import make_agent
from ..engine.simulator import Simulator
from ..model.transition import GRANT, OBSERVE, PAY, PREDICT, SENSE, UPDATE
from ..model.types import Array, Sensors
from ..scenario.scenario import Scenario
from ..tools.files import PathLike
from ..tools.messages import printable

SETTLING_STEPS = 12


class Coverage(NamedTuple):
    """A square grid over the region, with north in the last row. Points outside the region hold NaN."""

    east: Array  # (n,)
    north: Array  # (n,)
    worst: Array  # (n, n) the largest variance over its limit
    power: Array  # (n, n) watts
    in_range: Array  # (n, n) reachable sensors
    sensors: Sensors  # the layout, in slot 0
    kind: Array


def _stand_at(simulator: Simulator, points: Array) -> tuple[Array, Array, Array]:
    """Hold the PA at each point, starting at the limits, and let min-power schedule without losses."""
    scenario, batch = simulator.scenario, simulator.batch
    agent, planar = make_agent("min-power", scenario), min(scenario.position_dimensions, 2)
    batch.state[:] = scenario.initial_mean
    batch.state[:, :planar] = points[:, :planar]
    batch.belief.posterior[:] = np.diag(scenario.required_variance)
    batch.belief.jacobian[:] = simulator.motion.linearise(batch.state, batch.step)[1]
    energy, usable = batch.sensors.energy.copy(), batch.sensors.usable.copy()
    for _ in range(SETTLING_STEPS):
        batch.belief.mean[:] = batch.state
        simulator.request(agent.predict(simulator.run_all(PREDICT | SENSE | OBSERVE).observation)[0], usable.shape)
        out = simulator.run_all(GRANT | PAY | UPDATE)
        batch.sensors.energy[:], batch.sensors.usable[:] = energy, usable
    return ((out.variance / scenario.required_variance).max(axis=1), out.power, batch.sensors.reachable.sum(axis=1))


def coverage(scenario: Scenario, seed: int) -> Coverage:
    """For the layout of the episode with this seed. The grid is coarser for very many sensors."""
    side = min(max(round(math.sqrt(2e6 / scenario.num_sensors)), 7), 31) | 1
    offsets = (np.arange(side) - side // 2) / side * 2 * scenario.region_radius
    inside = np.hypot(*np.meshgrid(offsets, offsets)) <= scenario.region_radius
    east, north = (centre + offsets for centre in scenario.region_centre)
    simulator = Simulator(scenario, int(inside.sum()))
    simulator.begin_alike(seed)
    worst, power, in_range = np.full((3, side, side), np.nan)
    worst[inside], power[inside], in_range[inside] = _stand_at(
        simulator, np.stack(np.meshgrid(east, north), axis=2)[inside]
    )
    return Coverage(east, north, worst, power, in_range, simulator.batch.sensors, simulator.model.site.kind)


def text_map(found: Coverage) -> list[str]:
    symbols = np.select([np.isnan(found.worst), found.worst <= 1, found.in_range == 0], [" ", ".", "X"], "#")
    return [" ".join(row).rstrip() for row in symbols[::-1]]


def draw_map(found: Coverage, scenario: Scenario, path: PathLike) -> None:
    from matplotlib.patches import Patch

    from ..render.frame import draw_site
    from ..render.style import colour, legend_below, marker, new_figure, save_png

    with new_figure(7.2, 6.6) as figure:
        axes, unmet = figure.subplots(), found.worst > 1
        watts = axes.pcolormesh(
            found.east, found.north, np.where(unmet, np.nan, found.power), cmap="Greens", alpha=0.6, vmin=0
        )
        axes.pcolormesh(found.east, found.north, np.where(unmet, 0.3, np.nan), cmap="Reds", vmin=0, vmax=1)
        figure.colorbar(watts, label="least power that meets the requirements (W)", shrink=0.8)
        handles, names = ([Patch(color="#fca082"), draw_site(axes, scenario)], ["cannot be met", "access point"])
        x, y = found.sensors.x[0], found.sensors.y[0]
        for index, kind in enumerate(scenario.sensor_kinds):
            own, size = found.kind == index, min(24, max(1, 4000 / len(x)))
            handles.append(axes.scatter(x[own], y[own], size, color=colour(index), marker=marker(index)))
            names.append(printable(kind.name))
        if scenario.sensors_file and len(x) <= 150:
            for name, east, north in zip(scenario.sensor_ids, x, y, strict=True):
                axes.annotate(printable(str(name))[:16], (east, north), (3, 3), textcoords="offset points", fontsize=7)
        if scenario._track:
            states = scenario._track.states
            handles.append(axes.plot(*states[:: len(states) // 20_000 + 1, :2].T, "k.", markersize=1.5)[0])
            names.append("track")
        axes.set(xlabel="x (m)", ylabel="y (m)", title="Where the requirements can be met")
        legend_below(figure, handles[:15], names[:15])
        save_png(figure, path)
