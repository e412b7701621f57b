"""What all pictures share. They are drawn without pyplot, so no window opens and no global state changes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..tools.files import PathLike, atomic

_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#000000", "#7f3c8d", "#8c8c00", "#8c564b", "#999999", "#e7298a"),
)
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
}

_MARKERS = "osD^vP<X>*"


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def style() -> Any:
    return matplotlib.rc_context(_STYLE)


@contextmanager
def new_figure(width: float, height: float, **options: Any) -> Iterator[Figure]:
    """A figure of this size in inches. Draw and save it within the block, where the style holds."""
    with style():
        figure = Figure((width, height), **{"layout": "constrained", **options})
        FigureCanvasAgg(figure)
        yield figure


def log_scale(axis: Any, crowded: bool = False) -> None:
    """Make an x or y axis logarithmic, with plain numbers as its labels."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = axis.get_view_interval()
    span = (high / low) ** (2 if crowded else 1)
    steps = (1,) if span > 300 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, handles: Sequence[Any], names: Sequence[str], columns: int = 5) -> None:
    # Matplotlib would leave out a label that begins with an underscore.
    labels = [f" {name}" if name.startswith("_") else name for name in names]
    figure.legend(handles, labels, loc="outside lower center", ncols=max(min(len(labels), columns), 1))


def save_png(figure: Figure, path: PathLike) -> None:
    with atomic(path) as file:
        figure.savefig(file, format="png", dpi=110, metadata={"Software": None})
