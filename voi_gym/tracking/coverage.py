"""Where on a site the requirements can be met."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..agents.finding import make_agent
from ..engine.parts.part import Packets
from ..engine.world import World
from ..model.phases import GRANT, PAY, PREDICT, SENSE
from ..model.types import USED, Array
from ..render import style
from ..scenario.scenario import Scenario, contents, given
from ..tools.files import PathLike
from ..tools.messages import collected_notices, printable
from .simulator import TrackingSimulator

SETTLING_STEPS = 12


class Coverage(NamedTuple):
    """A square grid over the region, with north in the last row. Points outside the region hold NaN."""

    east: Array  # (n,)
    north: Array  # (n,)
    worst: Array  # (n, n) the largest variance over its requirement
    power: Array  # (n, n) watts
    in_range: Array  # (n, n) reachable sensors
    area: str  # what the points that are not NaN cover


class Layout(NamedTuple):
    """One episode's sensors."""

    position: Array  # (M, 2)
    kind: Array
    variance: Array
    power: Array
    usable: Array


def _stand_at(simulator: TrackingSimulator, points: Array) -> tuple[Array, Array, Array]:
    """Hold the target at each point, starting at the requirements, and let min-power schedule without losses."""
    scenario, batch, out = simulator.scenario, simulator.batch, simulator.new_outcome()
    agent, planar, targets = make_agent("min-power", scenario), min(scenario.position_dimensions, 2), batch.targets
    targets.state[:] = scenario.initial_mean
    targets.state[:, :planar] = points[:, :planar]
    targets.posterior[:] = np.diag(scenario.required_variance)
    simulator.own_state.jacobian[:] = simulator.motion.linearise(targets.state, batch.step)[1]
    energy, usable = batch.sensors.energy.copy(), simulator.usable
    for _ in range(SETTLING_STEPS):
        targets.mean[:] = targets.state
        simulator.run(PREDICT | SENSE)
        simulator.request(agent.predict(simulator.observations)[0], usable.shape)
        simulator.run(GRANT | PAY, out)
        batch.uplink.fate[:] = USED
        simulator.receive(out, Packets.sent(batch, simulator.all_episodes))
        simulator.set_energy(energy, usable)
    return (out.variance / scenario.required_variance).max(axis=1), out.power, simulator.reachable.sum(axis=1)


def _outline(scenario: Scenario) -> Any:
    """The convex hull of a site's sensors and track. None for a drawn layout, a given region or a line of sensors."""
    from scipy.spatial import ConvexHull, QhullError

    sensors, track, *_ = contents(scenario)
    if sensors is None or "region_radius" in given(scenario):
        return None
    try:
        return ConvexHull(np.vstack([sensors.position, *([track.states[..., :2].reshape(-1, 2)] if track else [])]))
    except QhullError:
        return None


def _grid(scenario: Scenario) -> tuple[Array, Array, Array, str]:
    """It is coarser for very many sensors."""
    side, hull = min(max(round(math.sqrt(2e6 / scenario.num_sensors)), 7), 31) | 1, _outline(scenario)
    centre, radius = np.array(scenario.region_centre), scenario.region_radius
    if hull:
        centre, radius = (hull.min_bound + hull.max_bound) / 2, (hull.max_bound - hull.min_bound).max() / 2
    offsets = (np.arange(side) - side // 2) / side * 2 * radius
    points = np.stack(np.meshgrid(offsets, offsets), axis=2)
    if (
        hull
        and (inside := ((points + centre) @ hull.equations[:, :2].T + hull.equations[:, 2] <= 1e-9).all(axis=2)).any()
    ):
        return *(centre[:, None] + offsets), inside, "the area that the sensors and any track span"  # type: ignore[return-value]
    return *(centre[:, None] + offsets), np.hypot(*points.T) <= radius, "the region"  # type: ignore[return-value]


def coverage(scenario: Scenario, seed: int) -> tuple[Coverage, Layout]:
    """For one target that has all the slots, and the layout of the episode with this seed."""
    east, north, inside, area = _grid(scenario)
    track = contents(scenario).track
    alone = {"num_targets": 1, "process_noise": scenario.process_noise, "trajectory_ids": track and track.ids[:1]}
    with collected_notices():  # they were given when the scenario was made
        plain = scenario.replace(
            outlier_gate=None, blockage=None, channel=None, estimator=None, **alone if scenario.num_targets > 1 else {}
        )
    simulator = TrackingSimulator(plain, int(inside.sum()), World.MODELLED)
    simulator.restart_identically(seed)
    worst, power, in_range = np.full((3, *inside.shape), np.nan)
    worst[inside], power[inside], in_range[inside] = _stand_at(
        simulator, np.stack(np.meshgrid(east, north), axis=2)[inside]
    )
    sensors = simulator.batch.sensors
    position = np.column_stack([sensors.x[0], sensors.y[0]])
    layout = Layout(position, simulator.model.site.kind, sensors.variance[0], sensors.power[0], simulator.usable[0])
    return Coverage(east, north, worst, power, in_range, area), layout


def text_map(found: Coverage) -> list[str]:
    symbols = np.select([np.isnan(found.worst), found.worst <= 1, found.in_range == 0], [" ", ".", "X"], "#")
    return [" ".join(row).rstrip() for row in symbols[::-1]]


def draw_map(found: Coverage, layout: Layout, scenario: Scenario, path: PathLike) -> None:
    from matplotlib.patches import Patch

    from .frame import draw_site

    with style.new_figure(7.2, 6.6) as figure:
        axes, unmet = figure.subplots(), found.worst > 1
        watts = axes.pcolormesh(
            found.east, found.north, np.where(unmet, np.nan, found.power), cmap="Greens", alpha=0.6, vmin=0
        )
        axes.pcolormesh(found.east, found.north, np.where(unmet, 0.3, np.nan), cmap="Reds", vmin=0, vmax=1)
        figure.colorbar(watts, label="least power that meets the requirements (W)", shrink=0.8)
        handles, names = (
            [Patch(color="#fca082"), draw_site(axes, scenario, found.area == "the region")],
            ["cannot be met", "access point"],
        )
        x, y = layout.position.T
        for index, kind in enumerate(scenario.sensor_kinds):
            own, size = layout.kind == index, min(24, max(1, 4000 / len(x)))
            handles.append(axes.scatter(x[own], y[own], size, color=style.colour(index), marker=style.marker(index)))
            names.append(printable(kind.name))
        if contents(scenario).sensors and len(x) <= 150:
            for name, east, north in zip(scenario.sensor_ids, x, y, strict=True):
                axes.annotate(printable(str(name))[:16], (east, north), (3, 3), textcoords="offset points", fontsize=7)
        if track := contents(scenario).track:
            states = track.states.reshape(-1, 4)
            handles.append(axes.plot(*states[:: len(states) // 20_000 + 1, :2].T, "k.", markersize=1.5)[0])
            names.append("track")
        axes.use_sticky_edges = False  # the grid would leave no margin for the outer sensors
        axes.margins(0.05)
        axes.set(xlabel="x (m)", ylabel="y (m)", title="Where the requirements can be met")
        style.legend_below(figure, handles[:15], names[:15])
        style.save_figure(figure, path)
