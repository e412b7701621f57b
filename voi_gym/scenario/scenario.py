"""Every parameter, declared once with its default, unit, meaning and check."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import Field, dataclass, field, fields
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, Self, TypeVar

from ..model.channel import Channel
from ..model.objective import VIOLATION
from ..tools import checks as c
from ..tools.files import PathLike
from ..tools.messages import UnknownKeyword, unknown
from .contents import Contents, FileCache
from .defaults import EKF, MAX_TARGETS
from .derive import derive
from .kinds import KindsCheck, SensorKind
from .rules import check_by_problem, check_objective, rules_of
from .sensor_list import MAX_SENSORS

T = TypeVar("T")
Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]
Columns = tuple[tuple[str, str | int], ...] | None
# A Gymnasium spec in JSON lists every parameter of its scenario. These are in those of all versions.
_IN_EVERY_SPEC = frozenset({"num_sensors", "layout_seed", "carrier_frequency", "mass", "jacobian"})
_SCENARIO_FILE = c.Check("a Scenario or the path of a TOML file", c.PATH.convert)


def _parameter(
    default: Any, unit: str, check: Any, meaning: str, *, paper: bool = False, auto: str = "", hashed: bool = True
) -> Any:
    """Declare a parameter of ``Scenario`` as a dataclass field.

    ``paper`` says that the default is the paper's. ``auto`` describes a default that follows from other parameters.
    ``hashed`` is false where the value may be a user's object, which need not have a hash.
    """
    about = {"unit": unit, "check": check, "meaning": meaning, "paper": paper, "auto": auto}
    return field(default=default, metadata=about, hash=hashed)


@dataclass(frozen=True, init=False)
class Scenario:
    """A frozen, validated set of parameters. With no arguments it is ``VoISched-v0``.

    The manual lists the parameters, and so does ``voi-gym check --parameters``.
    """

    # fmt: off
    num_sensors: int = _parameter(
        None, "", c.whole(1, MAX_SENSORS), "sensors M", paper=True, auto="60, or as listed")
    num_targets: int = _parameter(1, "", c.whole(1, MAX_TARGETS), "targets N", paper=True)
    max_connections: int = _parameter(10, "", c.whole(1), "slots C", paper=True)
    required_variance: Vector = _parameter(
        (0.015, 0.015, 0.005, 0.005), "state²", c.values(c.POSITIVE), "requirement ξ² of each feature; sets K",
        paper=True)
    objective: str = _parameter(
        VIOLATION.name, "", check_objective, "what is paid for: violation, trace, error, control, age or arms",
        paper=True, auto="violation, unless estimator, plants or arms are set")
    power_weight: float = _parameter(0.005, "", c.number(0, 1), "weight α of watts against uncertainty")
    watts_per_violation: float | None = _parameter(
        None, "W", c.POSITIVE, "in place of α: the power that costs as much as a violation of 1")
    horizon: int = _parameter(100, "QIs", c.whole(1, 10**9), "length of an episode")
    interval: float = _parameter(0.2, "s", c.POSITIVE, "length T of a QI")
    overflow: str = _parameter(
        "drop", "", c.choice("drop", "error"), "what happens to more than C reachable requests")

    region_radius: float = _parameter(None, "m", c.POSITIVE, "radius of the region", auto="25, or to fit the list")
    region_centre: Vector = _parameter(None, "m", c.POINT, "centre of the region", auto="0, 0, or to fit the list")
    access_point: Vector = _parameter(None, "m", c.POINT, "position of the access point", auto="the centre")
    sensing_range: float = _parameter(20.0, "m", c.NOT_NEGATIVE, "how far a sensor sees", paper=True)
    layout_seed: int | None = _parameter(
        None, "", c.whole(0, 2**63 - 1), "one layout for all episodes: that of the episode with this seed")
    sensors_file: str | None = _parameter(None, "", c.PATH, "sensor list, in place of a drawn layout")
    sensors_columns: Columns = _parameter(None, "", c.COLUMNS, "where the sensor list's columns are")
    position_variance: Vector = _parameter((0.02, 0.2), "m²", c.VARIANCE_RANGE, "noise of position sensors")
    velocity_variance: Vector = _parameter((0.007, 0.07), "m²/s²", c.VARIANCE_RANGE, "noise of velocity sensors")
    sensor_kinds: tuple[SensorKind, ...] = _parameter(
        None, "", KindsCheck(), "kinds of sensor, dealt out in turn", paper=True, auto="position, velocity")
    sensor_height: float = _parameter(0.0, "m", c.FINITE, "for range sensors and your own, unless the list has z")
    target_height: float = _parameter(
        0.0, "m", c.FINITE, "of a target on the plane, likewise", auto="0, or fitted to readings without a track")
    estimator: Any = _parameter(
        EKF, "", check_by_problem, "the filter: ours, or your own subclass of it", hashed=False)
    outlier_gate: float | None = _parameter(
        None, "", c.number(0, 1, strict=True), "share of good readings that pass the innovation test")
    battery_energy: float | None = _parameter(
        None, "J", c.POSITIVE, "each sensor's energy; a packet takes its power for T / C seconds")

    carrier_frequency: float = _parameter(2.4e9, "Hz", c.POSITIVE, "carrier frequency", paper=True)
    bandwidth: float = _parameter(5e6, "Hz", c.POSITIVE, "bandwidth", paper=True)
    rate: float = _parameter(250e3, "bit/s", c.POSITIVE, "fixed uplink rate", paper=True)
    noise_power_dbm: float = _parameter(-11.5, "dBm", c.number(-250, 100), "noise power", paper=True)
    rician_factor_db: float = _parameter(15.0, "dB", c.RICIAN_FACTOR, "Rician factor G", paper=True)
    outage_probability: float = _parameter(
        1e-4, "", c.number(0, 1, strict=True), "packet loss ε that power control aims at", paper=True)
    path_loss_exponent: float = _parameter(2.0, "", c.number(0, 10), "exponent of the path loss")
    power_model: str = _parameter(
        "exact", "", c.choice("exact", "closed_form"), "exact power, or the paper's Lemma 1")
    max_power: float | None = _parameter(None, "W", c.POSITIVE, "a sensor that needs more is unreachable")
    min_power: float = _parameter(0.0, "W", c.NOT_NEGATIVE, "the least that a radio can send with")
    circuit_power: float = _parameter(0.0, "W", c.NOT_NEGATIVE, "what a radio draws on top, for each packet")
    blockage: Vector | None = _parameter(
        None, "per QI", c.CHAIN, "chances that a sensor becomes blocked, and clear again")
    channel: Any = _parameter(
        None, "", c.or_chances(c.own_part(Channel, "a function")),
        "your own chances of delivery, in place of the fading's", hashed=False)

    dynamics: Any = _parameter(
        None, "", c.function("planar-mass", "constant-velocity"), "the state update f(state, n)",
        auto="planar-mass, or constant-velocity with a recording")
    jacobian: Any = _parameter(None, "", c.function(), "Jacobian of your own dynamics; else finite differences")
    batched_dynamics: bool = _parameter(False, "", c.FLAG, "whether those two take many states at once")
    process_noise: Matrix = _parameter(
        None, "state² per QI", c.covariance(definite=False), "process noise W", paper=True,
        auto="0.04, 0.04, 0.01, 0.01, or fitted to the track")
    position_dimensions: int = _parameter(
        None, "", c.whole(1, 3), "how many leading features are x, y and height", auto="2")
    initial_mean: Vector = _parameter(
        None, "state", c.values(c.FINITE), "centre of the first belief", auto="at rest at the centre")
    initial_spread: float = _parameter(
        None, "m", c.NOT_NEGATIVE, "radius within which the first mean is drawn", auto="half the region's")
    initial_covariance: Matrix = _parameter(
        None, "state²", c.covariance(definite=False), "covariance of the first belief",
        auto="1 for positions, 0.25 for the rest")
    mass: float = _parameter(100.0, "kg", c.POSITIVE, "mass of the target", paper=True)
    driving_force: Vector = _parameter((100.0, 100.0), "N", c.POINT, "amplitude of the driving force")
    driving_frequency: Vector = _parameter((0.010, 0.013), "cycles per QI", c.POINT, "its frequency")
    centring_force: float = _parameter(100.0, "N·s", c.NOT_NEGATIVE, "strength of the pull to the centre")
    drag: float = _parameter(20.0, "N·s/m", c.NOT_NEGATIVE, "drag coefficient")

    plants: tuple[Any, ...] | None = _parameter(
        None, "", check_by_problem, "plants or sources, in place of targets that share the sensors")
    priorities: int | None = _parameter(
        None, "", c.whole(1, 1000), "priorities L with which those sensors contend for the slots; nobody polls")
    conditions: Any = _parameter(
        None, "", check_by_problem, "each sensor's Markov chain, modes and battery, in place of the radio")
    frequencies: int | None = _parameter(
        None, "", c.whole(1, 100), "frequencies M that take the place of those modes; each is one slot")
    arms: tuple[Any, ...] | None = _parameter(
        None, "", check_by_problem, "sensors as Markov decision processes, in place of plants and the radio")

    trajectory_file: str | None = _parameter(None, "", c.PATH, "recorded track, in place of the simulated truth")
    trajectory_columns: Columns = _parameter(None, "", c.COLUMNS, "where the track's columns are")
    trajectory_ids: tuple[str, ...] | None = _parameter(None, "", c.IDS, "which of the recording's targets to follow")
    trajectory_offset: Vector = _parameter((0.0, 0.0), "m", c.POINT, "added to the track's x and y")
    max_gap: float = _parameter(
        None, "s", c.POSITIVE, "episodes avoid longer gaps in a recording", auto="0.5, or 2.5 rows of a slower track")

    measurements_file: str | tuple[str, ...] | None = _parameter(
        None, "", c.PATHS, "recorded readings, in place of simulated ones")
    measurements_columns: Columns = _parameter(None, "", c.COLUMNS, "where their columns are")
    measurements_lag: float | None = _parameter(
        None, "s", c.FINITE, "how far the track's clock is ahead of theirs", auto="fitted")
    calibration_share: float | None = _parameter(
        None, "", c.number(0, 0.9), "early part of the recording that is fitted on, and not played",
        auto="0.25, or 0 with nothing to fit or no track")
    # fmt: on

    if TYPE_CHECKING:  # set by __init__, and no parameters
        _given: dict[str, Any] = field(init=False)
        _contents: Contents = field(init=False)
        _memo: dict[str, Any] = field(init=False)
        _from_spec: dict[str, Any] = field(init=False)  # those of the given parameters that a spec filled in

    def __init__(self, **given: Any) -> None:
        self._build(given, FileCache())

    def _build(self, given: dict[str, Any], files: FileCache) -> None:
        checked, settings = checked_settings(given)
        found = derive(settings, files, checked)
        vars(self).update(settings, _given=checked, _contents=found, _memo={}, _from_spec={})

    @property
    def sensor_ids(self) -> tuple[str, ...] | tuple[int, ...]:
        """The ids of the sensor list, as text; without a list, the indices."""
        return self._contents.sensors.ids if self._contents.sensors else tuple(range(self.num_sensors))

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed. Defaults that follow from them are worked out again.

        Files that this scenario has read are not read again.
        """
        if not changes:
            return self
        changed = object.__new__(type(self))
        changed._build({**self._given, **changes}, self._contents.files.for_copy())
        vars(changed)["_from_spec"] = self._from_spec
        return changed

    @classmethod
    def load(cls, path: PathLike, **changes: Any) -> Self:
        """Read a TOML file, with optional changes. Paths inside it are relative to the file."""
        from .toml import read_toml  # loaded only for a file

        given = read_toml(path)
        with naming_the_file(path):
            return cls(**{**given, **changes})

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a TOML file that loads as an equal scenario. It holds the parameters that were given."""
        from .toml import write_toml

        write_toml(path, self._given | rules_of(self).for_file(vars(self)), overwrite)

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memo": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_contents" in state:
            vars(self).update(declared_defaults() | {"_from_spec": {}} | state)
        else:  # pickled by version 0.1
            self._build(state["_given"], FileCache())


@cache
def parameters() -> dict[str, Field[Any]]:
    """Return the dataclass field of each parameter, by its name."""
    return {parameter.name: parameter for parameter in fields(Scenario)}


def declared_defaults() -> dict[str, Any]:
    """Return each parameter's default. One that follows from other parameters is None."""
    return {name: parameter.default for name, parameter in parameters().items()}


@contextmanager
def naming_the_file(path: PathLike) -> Iterator[None]:
    """Put the scenario file's path before the message of any ValueError that the block raises."""
    try:
        yield
    except ValueError as error:
        raise (UnknownKeyword if isinstance(error, UnknownKeyword) else ValueError)(f"{path}: {error}") from None


def checked_value(name: str, value: Any) -> Any:
    """Check a value of the named parameter, and return it in the form that a scenario stores."""
    return parameters()[name].metadata["check"](name, value)


def checked_settings(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the given parameters in their stored form, and all parameters before any default is derived."""
    declared = parameters()
    checked = {}
    for name, value in given.items():
        if name not in declared:
            raise UnknownKeyword(f"{unknown('parameter', name, declared)} (unexpected keyword argument {name!r})")
        if value is not None or declared[name].default not in (None, EKF):
            checked[name] = checked_value(name, value)
    settings = declared_defaults() | checked
    rules_of(settings).resolve(settings, checked, declared_defaults())
    return checked, settings


def values_of(scenario: Scenario) -> dict[str, Any]:
    """Return all parameters. One whose code the problem has replaced by tables is in the form that results record."""
    return {name: getattr(scenario, name) for name in parameters()} | rules_of(scenario).for_record(vars(scenario))


def given(scenario: Scenario) -> dict[str, Any]:
    """Return the parameters that the user set."""
    return dict(scenario._given)


def chosen_by_user(scenario: Scenario) -> dict[str, Any]:
    """Return the given parameters without those that came from a Gymnasium spec, which lists the defaults too."""
    restored = scenario._from_spec
    return {name: each for name, each in scenario._given.items() if name not in restored or restored[name] != each}


def _is_from_a_spec(value: Any) -> bool:
    return isinstance(value, Mapping) and value.keys() >= _IN_EVERY_SPEC


def contents(scenario: Scenario) -> Contents:
    """Return what the scenario's files hold. It is no attribute, as it would show agents the future track."""
    return scenario._contents


def once_per_scenario(function: Callable[[Scenario], T]) -> Callable[[Scenario], T]:
    """Decorate a function so that each scenario keeps its result. What a scenario keeps is not pickled with it."""
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def cached(scenario: Scenario) -> T:
        if name not in scenario._memo:
            scenario._memo[name] = function(scenario)
        return scenario._memo[name]

    return cached


def check_playable(scenario: Scenario) -> None:
    """Refuse a scenario whose recording would give misleading episodes. A twin may still use it."""
    if (recording := contents(scenario).recording) and recording.refusal:
        raise ValueError(recording.refusal)


def with_overflow_dropped(scenario: Scenario) -> Scenario:
    """Return the scenario with ``overflow="drop"``, for learners and random actions, which ask for too much."""
    return scenario if scenario.overflow == "drop" else scenario.replace(overflow="drop")


def as_scenario(scenario: "Scenario | Mapping[str, Any] | PathLike | None" = None, /, **changes: Any) -> Scenario:
    """Return the scenario that the ``scenario`` keyword and the keywords beside it ask for.

    A mapping is taken as parameters, as that is what a Gymnasium spec in JSON makes of a scenario.
    """
    if scenario is None or isinstance(scenario, Mapping):
        made = Scenario(**{**(scenario or {}), **changes})
        if _is_from_a_spec(scenario):
            vars(made)["_from_spec"] = {name: each for name, each in made._given.items() if name not in changes}
        return made
    if isinstance(scenario, Scenario):
        return scenario.replace(**changes)
    return Scenario.load(_SCENARIO_FILE("scenario", scenario), **changes)


def given_in(scenario: "Scenario | Mapping[str, Any] | PathLike") -> Mapping[str, Any]:
    """Return the parameters that the user chose in a value of the ``scenario`` keyword, without making it."""
    if isinstance(scenario, Scenario):
        return chosen_by_user(scenario)
    if isinstance(scenario, Mapping):
        return {} if _is_from_a_spec(scenario) else scenario
    from .toml import read_toml

    return read_toml(_SCENARIO_FILE("scenario", scenario))
