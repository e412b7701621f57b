"""Every parameter, declared once with its default, unit, meaning and check."""

from dataclasses import Field, dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

from ..tools.files import PathLike
from ..tools.messages import unknown
from . import checks as c
from .derive import derive
from .kinds import KindsCheck, SensorKind
from .sensor_list import MAX_SENSORS, SensorList
from .toml import read_toml, write_toml
from .track import Track

Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]


def _parameter(default: Any, unit: str, check: Any, meaning: str, *, paper: bool = False, auto: str = "") -> Any:
    """``auto`` describes a default that follows from other parameters."""
    about = {"unit": unit, "check": check, "meaning": meaning, "paper": paper, "auto": auto}
    return field(default=default, metadata=about)


@dataclass(frozen=True, init=False)
class Scenario:
    """A frozen, validated set of parameters. With no arguments it is ``VoISched-v0``.

    docs/scenario.md lists the parameters, and so does ``voi-gym check --parameters``.
    """

    # fmt: off
    num_sensors: int = _parameter(
        None, "", c.whole(1, MAX_SENSORS), "sensors M", paper=True, auto="60, or as listed")
    max_connections: int = _parameter(10, "", c.whole(1), "TDMA slots C", paper=True)
    required_variance: Vector = _parameter(
        (0.015, 0.015, 0.005, 0.005), "state²", c.values(c.POSITIVE), "limit ξ² of each feature; sets K", paper=True)
    power_weight: float = _parameter(0.005, "", c.number(0, 1), "weight α of watts against uncertainty")
    horizon: int = _parameter(100, "QIs", c.whole(1, 10**9), "length of an episode")
    interval: float = _parameter(0.2, "s", c.POSITIVE, "length T of a QI")
    overflow: str = _parameter(
        "drop", "", c.choice("drop", "error"), "what happens to more than C reachable requests")

    region_radius: float = _parameter(None, "m", c.POSITIVE, "radius R of the region", auto="25, or to fit the list")
    region_centre: Vector = _parameter(None, "m", c.POINT, "centre of the region", auto="0, 0, or to fit the list")
    access_point: Vector = _parameter(None, "m", c.POINT, "position of the AP", auto="the centre")
    sensing_range: float = _parameter(20.0, "m", c.NOT_NEGATIVE, "how far a sensor sees", paper=True)
    layout_seed: int | None = _parameter(
        None, "", c.whole(0, 2**63 - 1), "one layout for all episodes: that of the episode with this seed")
    sensors_file: str | None = _parameter(None, "", c.PATH, "sensor list, in place of a drawn layout")
    position_variance: Vector = _parameter((0.02, 0.2), "m²", c.VARIANCE_RANGE, "noise of position sensors")
    velocity_variance: Vector = _parameter((0.007, 0.07), "m²/s²", c.VARIANCE_RANGE, "noise of velocity sensors")
    sensor_kinds: tuple[SensorKind, ...] = _parameter(
        None, "", KindsCheck(), "kinds of sensor, dealt out in turn", paper=True, auto="position, velocity")
    battery_energy: float | None = _parameter(
        None, "J", c.POSITIVE, "each sensor's energy; a packet takes its power for T / C seconds")

    carrier_frequency: float = _parameter(2.4e9, "Hz", c.POSITIVE, "carrier frequency", paper=True)
    bandwidth: float = _parameter(5e6, "Hz", c.POSITIVE, "bandwidth W", paper=True)
    rate: float = _parameter(250e3, "bit/s", c.POSITIVE, "fixed uplink rate", paper=True)
    noise_power_dbm: float = _parameter(-11.5, "dBm", c.number(-250, 100), "noise power W·N0", paper=True)
    rician_factor_db: float = _parameter(15.0, "dB", c.RICIAN_FACTOR, "Rician factor G", paper=True)
    outage_probability: float = _parameter(
        1e-4, "", c.number(0, 1, strict=True), "packet loss ε that power control aims at", paper=True)
    path_loss_exponent: float = _parameter(2.0, "", c.number(0, 10), "exponent of the path loss")
    power_model: str = _parameter(
        "exact", "", c.choice("exact", "closed_form"), "exact power, or the paper's Lemma 1")
    max_power: float | None = _parameter(None, "W", c.POSITIVE, "a sensor that needs more is unreachable")

    dynamics: Any = _parameter(
        None, "", c.function("planar-mass", "constant-velocity"), "the state update f(state, n)",
        auto="planar-mass, or constant-velocity with a track")
    jacobian: Any = _parameter(None, "", c.function(), "Jacobian of your own dynamics; else finite differences")
    process_noise: Matrix = _parameter(
        None, "state² per QI", c.covariance(definite=False), "process noise Q", paper=True,
        auto="0.04, 0.04, 0.01, 0.01, or fitted to the track")
    position_dimensions: int = _parameter(
        None, "", c.whole(1, 3), "how many leading features are x, y and height", auto="2")
    initial_mean: Vector = _parameter(
        None, "state", c.values(c.FINITE), "centre of the first belief", auto="at rest at the centre")
    initial_spread: float = _parameter(
        None, "m", c.NOT_NEGATIVE, "radius within which the first mean is drawn", auto="R / 2")
    initial_covariance: Matrix = _parameter(
        None, "state²", c.covariance(definite=False), "covariance of the first belief",
        auto="1 for positions, 0.25 for the rest")
    mass: float = _parameter(100.0, "kg", c.POSITIVE, "mass of the PA", paper=True)
    driving_force: Vector = _parameter((100.0, 100.0), "N", c.POINT, "amplitude of the driving force")
    driving_frequency: Vector = _parameter((0.010, 0.013), "cycles per QI", c.POINT, "its frequency")
    centring_force: float = _parameter(100.0, "N·s", c.NOT_NEGATIVE, "strength of the pull to the centre")
    drag: float = _parameter(20.0, "N·s/m", c.NOT_NEGATIVE, "drag coefficient")

    trajectory_file: str | None = _parameter(None, "", c.PATH, "recorded track, in place of the simulated truth")
    trajectory_offset: Vector = _parameter((0.0, 0.0), "m", c.POINT, "added to the track's x and y")
    max_gap: float = _parameter(
        None, "s", c.POSITIVE, "episodes avoid longer gaps in the track", auto="0.5, or 2.5 rows of a slower track")
    # fmt: on

    if TYPE_CHECKING:  # set by __init__, and no parameters
        _given: dict[str, Any] = field(init=False)
        _sensors: SensorList | None = field(init=False)
        _track: Track | None = field(init=False)

    def __init__(self, **given: Any) -> None:
        declared = parameters()
        checked = {}
        for name, value in given.items():
            if name not in declared:
                raise ValueError(unknown("parameter", name, declared))
            if value is not None or declared[name].default is not None:
                checked[name] = declared[name].metadata["check"](name, value)
        settings = {name: checked.get(name, parameter.default) for name, parameter in declared.items()}
        sensors, track = derive(settings)
        vars(self).update(settings, _given=checked, _sensors=sensors, _track=track)

    @property
    def sensor_ids(self) -> tuple[str, ...] | tuple[int, ...]:
        """The ids of the sensor list, as text; without a list, the indices."""
        return self._sensors.ids if self._sensors else tuple(range(self.num_sensors))

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed. Defaults that follow from them are worked out again."""
        return type(self)(**{**self._given, **changes}) if changes else self

    @classmethod
    def load(cls, path: PathLike, **changes: Any) -> Self:
        """Read a TOML file, with optional changes. Paths inside it are relative to the file."""
        given = read_toml(path)
        try:
            return cls(**{**given, **changes})
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a TOML file that loads as an equal scenario."""
        defaults = {name: parameter.default for name, parameter in parameters().items()}
        write_toml(path, {**defaults, **self._given}, overwrite)

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def parameters() -> dict[str, Field[Any]]:
    return {parameter.name: parameter for parameter in fields(Scenario)}


def forgiving(scenario: Scenario) -> Scenario:
    """For learners and random actions, which ask for too many sensors. ``replace`` would read the files again."""
    return scenario if scenario.overflow == "drop" else scenario.replace(overflow="drop")


def as_scenario(scenario: "Scenario | PathLike | None" = None, /, **changes: Any) -> Scenario:
    """What the ``scenario`` keyword and the keywords beside it ask for."""
    if scenario is None:
        return Scenario(**changes)
    if isinstance(scenario, Scenario):
        return scenario.replace(**changes)
    path = c.Check("a Scenario or the path of a TOML file", c.PATH.convert)("scenario", scenario)
    return Scenario.load(path, **changes)
