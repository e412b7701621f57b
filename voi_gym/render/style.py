"""What all pictures share. They are drawn without pyplot, so no window opens and no global state changes."""

import math
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..tools.arrays import Array
from ..tools.checks import choice
from ..tools.files import PathLike, atomic, check_writable
from ..tools.messages import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ELLIPSE_RADIUS = math.sqrt(-2 * math.log(0.05))  # deviations; holds 95 % of a Gaussian in the plane
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#000000", "#7f3c8d", "#8c8c00", "#8c564b", "#999999", "#e7298a"),
)
_SHIPPED = {
    "voi": ("#0072b2", "o"),
    "cost-greedy": ("#d55e00", "s"),
    "confidence-greedy": ("#009e73", "D"),
    "random": ("#999999", "^"),
    "bcs": ("#e69f00", "v"),
    "voi-per-watt": ("#56b4e9", "P"),
    "optimum": ("#000000", "x"),
    "min-power": ("#8c8c00", "<"),
    "budgeted": ("#555500", "8"),
    "look-ahead": ("#8c564b", ">"),
    "ppo": ("#cc79a7", "*"),
    "myopic": ("#117777", "p"),
    "planner": ("#7f3c8d", "h"),
    "greedy": ("#88bb44", "X"),
    "round-robin": ("#332288", "d"),
    "max-age": ("#b8a080", "+"),
    "whittle": ("#882255", "H"),
    "ladder": ("#0072b2", "o"),
    "tdma": ("#332288", "d"),
    "aloha": ("#999999", "^"),
    "threshold-aloha": ("#e69f00", "v"),
}
_FOR_OTHERS = ("#e7298a", "#e41a1c", "#00a8b0", "#5b5bff", "#a50f4d", "#2c7a00", "#ff7f50", "#6b4f00")
COLUMN, PAGE = 3.45, 7.1  # inches: the widths in a paper of two columns
_LONGEST_NAME = 28  # in a legend
_PAPER = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7.5, "xtick.labelsize": 7.5, "ytick.labelsize": 7.5}
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
_WIDE = 10  # values that span this factor get a logarithmic axis
_STYLE: Any = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.hashsalt": "voi-gym",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}

_MARKERS = "osD^vP<X>*"


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def looks(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each agent's colour and marker. They follow from its name, so they are the same in every picture.

    Only two agents of users' own that would look alike in one picture are told apart by their markers.
    """
    found: dict[str, tuple[str, str]] = {}
    for name in sorted(names):
        number = zlib.crc32(name.encode(errors="replace"))
        own = ((_FOR_OTHERS[number % len(_FOR_OTHERS)], marker(number // 8 + shift)) for shift in range(len(_MARKERS)))
        found[name] = _SHIPPED.get(name) or next((each for each in own if each not in found.values()), (colour(0), "."))
    return {name: {"color": each[0], "marker": each[1]} for name, each in found.items()}


def frame_panel(axes: Any, curves: Iterable[Any], axis: str = "y") -> None:
    """Make an axis logarithmic where one bad agent would flatten the others. Every curve stays in view."""
    values = [value for curve in curves for value in curve]
    if values and max(values) > _WIDE * min(values) > 0:
        log_scale(getattr(axes, f"{axis}axis"), crowded=True)


def short(name: str) -> str:
    """A name that fits a legend."""
    text = printable(name)
    return text if len(text) <= _LONGEST_NAME else f"…{text[1 - _LONGEST_NAME :]}"


def style(changes: dict[str, Any] | None = None) -> Any:
    import matplotlib  # slow to import

    return matplotlib.rc_context(_STYLE | (changes or {}))


@contextmanager
def new_figure(
    width: float, height: float, changes: dict[str, Any] | None = None, **options: Any
) -> Iterator["Figure"]:
    """A figure of this size in inches. Draw and save it within the block, where the style holds."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with style(changes):
        figure = Figure((width, height), **{"layout": "constrained", **options})
        FigureCanvasAgg(figure)
        yield figure


@contextmanager
def paper_figure(
    paths: Sequence[PathLike], width: float, height: float, names: Sequence[str]
) -> Iterator[tuple["Figure", dict[str, Any]]]:
    """Yield a figure for a paper, and a dict to fill with a line for each name. The block's end saves it to the paths.

    The legend of those lines is added below ``height``.
    """
    longest = min(max(map(len, names)), _LONGEST_NAME)
    columns = max(1, min(len(names), int(width / (0.55 + 0.055 * longest))))
    lines: dict[str, Any] = {}
    with new_figure(width, height + 0.16 * math.ceil(len(names) / columns) + 0.1, _PAPER) as figure:
        yield figure, lines
        legend_below(figure, [lines[name] for name in names], list(map(short, names)), columns)
        for path in paths:
            save_figure(figure, path, dpi=200)


def pixels(figure: Any) -> Array:
    """The figure drawn, as (height, width, 3) bytes."""
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3].copy()


def log_scale(axis: Any, crowded: bool = False) -> None:
    """Make an x or y axis logarithmic, with plain numbers as its labels."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = axis.get_view_interval()
    span = (high / low) ** (2 if crowded else 1)
    sparse = (1,) if high > 100 * low else (1, 3)  # either way, at least two labels are in view
    steps = sparse if span > 300 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: "Figure", handles: Sequence[Any], names: Sequence[str], columns: int = 5) -> None:
    # Matplotlib would leave out a label that begins with an underscore.
    labels = [f" {name}" if name.startswith("_") else name for name in names]
    figure.legend(handles, labels, loc="outside lower center", ncols=max(min(len(labels), columns), 1))


def check_figure_path(path: PathLike, overwrite: bool) -> None:
    """Refuse a file that has no figure's suffix, or that may not be written."""
    choice(*FIGURE_SUFFIXES)("the file's suffix", Path(path).suffix.lower())
    check_writable(path, overwrite)


def save_figure(figure: "Figure", path: PathLike, dpi: int = 110) -> None:
    """As PNG, PDF or SVG, without the date, so that the same figure gives the same file."""
    suffix = Path(path).suffix[1:].lower()
    unstamped = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with atomic(path) as file:
        figure.savefig(file, format=suffix, dpi=dpi, metadata=unstamped[suffix])
