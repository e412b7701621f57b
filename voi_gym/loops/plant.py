"""A plant as users give it, and its checks."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from ..tools import checks
from ..tools.messages import notify
from .sampling import input_over, matrices_of, noise_over, refuse_system, transition_over

T = TypeVar("T")
_SEMI_DEFINITE = checks.covariance(definite=False)
_MATRICES = {  # with their rows and columns
    "transition": ("K", "K", checks.MATRIX),
    "input": ("K", "U", checks.MATRIX),
    "output": ("D", "K", checks.MATRIX),
    "process_noise": ("K", "K", _SEMI_DEFINITE),
    "sensor_noise": ("D", "D", _SEMI_DEFINITE),
    "state_cost": ("K", "K", _SEMI_DEFINITE),
    "control_cost": ("U", "U", _SEMI_DEFINITE),
}
_DEFAULTS = {"sensor_noise": 0.0, "state_cost": 1.0, "control_cost": 0.0}


def _as_rows(name: str, value: Any, sizes: dict[str, int]) -> Any:
    """Return the matrix that a number or a flat list stands for. ``sizes`` has those that earlier matrices fixed."""
    rows, _, check = _MATRICES[name]
    is_number = isinstance(value, int | float)
    if check is _SEMI_DEFINITE:
        return [value] * sizes[rows] if is_number else value
    if is_number:
        return [[value]]
    if not (isinstance(value, list | tuple) and all(np.isscalar(each) for each in value)):
        return value
    is_column = {"input": sizes.get("K") != 1, "output": sizes.get("K") == 1}.get(name, False)
    return [[each] for each in value] if is_column else [value]


def _checked(name: str, value: Any, sizes: dict[str, int]) -> tuple[tuple[float, ...], ...]:
    """Check a matrix, and return it in its stored form. Its shape fixes those of ``sizes`` that were still open."""
    rows, columns, check = _MATRICES[name]
    matrix = check(f"a plant's {name}", _as_rows(name, checks.as_lists(checks.squeezed(value)), sizes))
    found = np.shape(matrix)
    wanted = sizes.setdefault(rows, found[0]), sizes.setdefault(columns, found[1])
    if found != wanted:
        raise ValueError(
            f"a plant's {name} must have the shape ({rows}, {columns}) = {wanted}, not {found}; K counts the "
            "rows of transition, U the columns of input, and D the rows of output"
        )
    return matrix


def _could_be_state_space(arguments: Sequence[Any]) -> bool:
    """Return whether a plant's positional arguments may be meant as A, B, C, D and perhaps a sample time."""
    if len(arguments) < 4 or any(each is None for each in arguments[:4]):
        return False
    with contextlib.suppress(ValueError, TypeError):  # the plant's own checks say what is wrong with them
        sizes: dict[str, int] = {}
        for name, value in zip(("transition", "input", "output"), arguments, strict=False):
            _checked(name, value, sizes)
        fourth = np.array(checks.as_lists(arguments[3]), float)
        fits = fourth.size in (1, sizes["D"] * sizes["U"])
        return fits and (len(arguments) == 4 or not fourth.any())
    return False


def _warn_if_state_space(cls: type[T]) -> type[T]:
    """Wrap a class's constructor so that it warns of arguments that look like A, B, C and D, given by position."""
    construct = cls.__init__

    @functools.wraps(construct)
    def checked(self: T, *arguments: Any, **keywords: Any) -> None:
        if _could_be_state_space(arguments):
            notify(
                "Plant's fourth argument is process_noise, and not the D of a state-space system. Leave D out, as the "
                "sensor knows the input, and name the noise: Plant(A, B, C, process_noise=W)"
            )
        construct(self, *arguments, **keywords)

    cls.__init__ = checked  # type: ignore[method-assign, assignment]
    return cls


@_warn_if_state_space
@dataclass(frozen=True)
class Plant:
    """A linear system in discrete time: s ← A s + B u + w, read as y = H s + v, at the cost sᵀQs + uᵀRu in each QI.

    Only ``transition`` and ``process_noise`` are needed. It has K features, U inputs and D values in a reading.
    For W, V, Q and R, a number stands for that multiple of the identity, and a flat list for the diagonal.
    Otherwise a number is a 1 × 1 matrix, and a flat list is the one column of B, or the one row of H. An array of
    one row or column counts as a flat list, and one of 1 × 1 as a number, so those of ``loadmat`` serve as they are.

    Without a controller, an unstable state would grow until rounding swamps its error. The origin then moves to the
    estimate, which changes no error or cost.

    Args:
        transition: A, (K, K).
        input: B, (K, U). Without it there is no controller, and the plant is only estimated.
        output: H, (D, K). The default is the identity.
        process_noise: W, the covariance of w, (K, K).
        sensor_noise: V, the covariance of v, (D, D). The default is 0, for a sensor that reads exactly.
        state_cost: Q, (K, K). It goes with ``input``, and the default is the identity.
        control_cost: R, (U, U). It goes with ``input``, and the default is 0, for control that is free. That is
            refused if the best free controller would not be stable.
    """

    transition: Any
    input: Any = None
    output: Any = None
    process_noise: Any = None
    sensor_noise: Any = None
    state_cost: Any = None
    control_cost: Any = None

    def __post_init__(self) -> None:
        refuse_system(self.transition)
        if self.process_noise is None:
            raise ValueError("a plant needs process_noise, the covariance of what disturbs it in each QI")
        absent = ("input", "state_cost", "control_cost") if self.input is None else ()
        for name in absent:
            if getattr(self, name) is not None:
                raise ValueError(
                    f"a plant's {name} goes with input; give that too, or weight the trace with required_variance"
                )
        sizes: dict[str, int] = {}
        for name in (name for name in _MATRICES if name not in absent):
            value = getattr(self, name)
            if value is None:
                value = np.eye(sizes["K"]) if name == "output" else _DEFAULTS.get(name)
            object.__setattr__(self, name, _checked(name, value, sizes))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @classmethod
    def sampled(
        cls,
        system: Any,
        interval: float,
        process_noise: Any = None,
        sensor_noise: Any = None,
        state_cost: Any = None,
        control_cost: Any = None,
    ) -> Self:
        """The plant of a system in continuous time, ds/dt = A s + B u + w, whose input is held over each QI.

        Args:
            system: It has ``A``, ``B`` and ``C``, as python-control's and SciPy's state-space systems do. If B is
                zero, there is no controller.
            interval: The length of a QI, in the system's unit of time.
            process_noise: The density of w, (K, K): the covariance that it adds in a unit of time.
            sensor_noise: The covariance of one reading, as for ``Plant``.
            state_cost: The cost of the state in one QI, as for ``Plant``.
            control_cost: The cost of the input in one QI, as for ``Plant``.
        """
        given = cls(*matrices_of(system), process_noise=process_noise)  # checks the shapes
        rates = np.array(given.transition)
        interval = checks.POSITIVE("interval", interval)
        return cls(
            transition=transition_over(rates, interval),
            input=None if given.input is None else input_over(rates, np.array(given.input), interval),
            output=given.output,
            process_noise=noise_over(rates, np.array(given.process_noise), interval),
            sensor_noise=sensor_noise,
            state_cost=state_cost,
            control_cost=control_cost,
        )
