"""What a column may be called, and the units that its header may give."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

Units = Mapping[str, float]


def _spelt(units: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in units.items() for name in names.split()}


LENGTHS = _spelt(
    {
        "m metre metres meter meters": 1.0,
        "cm centimetres centimeters": 0.01,
        "mm millimetres millimeters": 0.001,
        "km kilometres kilometers": 1000.0,
        "ft feet foot": 0.3048,
        "in inch inches": 0.0254,
    }
)
SPEEDS = {f"{length}{per}": factor for length, factor in LENGTHS.items() for per in ("/s", "s-1", "/sec", "pers")}
SPEEDS |= _spelt({"mps ms": 1.0, "km/h kmh kph": 1 / 3.6, "mph": 0.44704, "kn knots": 1852 / 3600})
DEVIATIONS = {**LENGTHS, **SPEEDS, "morm/s": 1.0, "m,m/s": 1.0, "si": 1.0}
VARIANCES = {f"{length}2{per}": factor**2 for length, factor in LENGTHS.items() for per in ("", "/s2", "s-2")}
VARIANCES |= _spelt({"(m/s)2 m2orm2/s2 m2,m2/s2 m2or(m/s)2 si": 1.0})
DURATIONS = _spelt(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millis milliseconds": 1e-3,
        "us μs usec micros microseconds": 1e-6,
        "ns nsec nanos nanoseconds": 1e-9,
        "min minutes": 60.0,
        "h hours": 3600.0,
    }
)
DURATIONS |= {f"{clock}{unit}": factor for unit, factor in DURATIONS.items() for clock in ("epoch", "unix")}
DURATIONS |= dict.fromkeys(("utc", "iso", "iso8601", "epoch", "unix", "local", "hh:mm:ss"), 0.0)  # 0: as it looks
ANGLES = _spelt({"rad radian radians": 1.0, "° deg degree degrees": math.pi / 180, "mrad": 1e-3})
DEVIATIONS |= ANGLES
VARIANCES |= {f"{angle}2": factor**2 for angle, factor in ANGLES.items()}
POWERS = _spelt({"w watt watts": 1.0, "mw milliwatts": 1e-3, "uw μw": 1e-6, "dbm": 1.0})  # a reader converts dBm
DEGREES = frozenset(("°", "deg", "degree", "degrees", "°n", "°e", "lat", "lon", "latitude", "longitude"))


class Column(NamedTuple):
    name: str
    aliases: tuple[str, ...]  # as ``squeeze`` leaves them; of two in one header, the earlier wins
    units: Units | None = None  # None for text
    required: bool = True
    gaps: bool = False  # whether a cell may be empty, or NaN
    only_named: bool = False  # whether it is read only if the user names it
    deferred: bool = False  # whether its cells stay text until ``Table.parsed`` is asked for them
    lenient: bool = False  # whether the first is taken, of several that could be this column


def _axis(name: str, compass: str) -> Column:
    around: tuple[str, ...] = ("pos", "position", "loc", "location", "coord", "coordinate", "p", "t", "utm", "prsr")
    around += ("poseposition", "poseposeposition", "point", "transformtranslation")  # as ROS names them
    joined = [alias for word in around for alias in (name + word, word + name)]
    return Column(name, (name, f"{compass}ing", compass, f"utm{compass}ing", *joined), LENGTHS)


X, Y = _axis("x", "east"), _axis("y", "north")
Z = Column("z", (*_axis("z", "up").aliases, "height"), LENGTHS, required=False)
_TIMES = "time t timestamp datetime stamp ts epoch unixtime elapsed elapsedtime utc date headerstamp"
TIME = Column("time", tuple(_TIMES.split()), DURATIONS)


def id_aliases(*things: str) -> tuple[str, ...]:
    return tuple(f"{thing}{word}" for word in ("id", "", "name") for thing in things)


def plain(text: str) -> str:
    """Lower case, with superscripts and full-width letters made ordinary."""
    return unicodedata.normalize("NFKC", text).casefold().replace("−", "-").strip()


def squeeze(text: str) -> str:
    return re.sub(r"[\W_]", "", plain(text))


def unit_key(text: str) -> str:
    return re.sub(r"[\s_^*·]", "", re.sub(r"^[(\[](.*)[)\]]$|^in\s(.+)", r"\1\2", plain(text)))


def match(header: str, column: Column) -> tuple[int, str] | None:
    """The rank of the alias and the unit ('' for none), if this header names the column."""
    text = plain(header).removeprefix("field.")  # ROS exports a message's fields so
    if squeeze(text) in column.aliases:
        return column.aliases.index(squeeze(text)), "°" if "°" in text else ""
    for cut in re.finditer(r"[\s_/,(\[]", text[:80]):
        name, rest = squeeze(text[: cut.start()]), text[cut.start() :].lstrip(" _/,")
        unit = unit_key(rest)
        if name in column.aliases and (rest[:1] in "([" or unit in (column.units or ()) or unit in DEGREES):
            return column.aliases.index(name), unit
    return None
