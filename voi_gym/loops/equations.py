"""One plant's equations, compiled. ``regulator.py`` explains the letters, and works out the gains."""

from typing import NamedTuple

from ..compiler.jit import inline, lean_kernel
from ..compiler.scratch import scratch_matrix, scratch_vector
from ..model.filter import copy_matrix, predict
from ..model.objective import ObjectiveKind, cost, uncertainty
from ..model.random import Stream, branch, normal
from ..model.types import BY_ERROR, Array, Features, Objective
from .regulator import Loop

# A variance may grow by this factor. Beyond it, rounding would swamp the directions that do not grow.
MOST_GROWTH = 1e12
DIVERGENCE = f"a plant's variance grew {MOST_GROWTH:g}-fold without packets, or a source's cost left its range"

BY_CONTROL = BY_ERROR + 1
CONTROL = ObjectiveKind(
    "control",
    charge=BY_CONTROL,
    note="The real control cost lags the expected one, as it leaves out what falls due after the last QI.",
)
# That of sources alone. Their variances are 0, and each pays its own cost.
AGE_OF_INFORMATION = ObjectiveKind("age")


class Sources(NamedTuple):
    """What each of the N pays for its age of information. A plant has the weight 0, and no table."""

    weight: Array  # (N,)
    table: Array  # (N,) its row of ``costs``, or -1
    costs: Array  # (functions, ages) by the age from 0
    oldest: Array  # (N,) the last age in its table, or the last at which its weight keeps the cost in range


class Plants(NamedTuple):
    """N plants in the form that kernels read. Smaller ones are filled up with zeros."""

    objective: Objective
    each: Loop  # with an axis of N before each shape
    process_root: Array  # (N, K, K) the square root of W
    sensor_root: Array  # (N, D, D) that of V
    fresh_root: Array  # (N, K, K)
    spread_root: Array  # (N, K, K)
    ceiling: Array  # (N,) for the trace of the twin's covariance
    chances: Array  # (N · L,) of a delivery on each link if they are fixed, and else empty
    far: Array  # (N, K) an estimate beyond this is moved back to 0. It is infinite under a controller
    sources: Sources


@inline
def _row_times(matrix: Array, row: int, vector: Array) -> float:
    total = 0.0
    for column in range(len(vector)):
        total += matrix[row, column] * vector[column]
    return total


@inline
def quadratic(matrix: Array, vector: Array) -> float:
    """Return vectorᵀ · matrix · vector."""
    total = 0.0
    for row in range(len(vector)):
        total += vector[row] * _row_times(matrix, row, vector)
    return total


@inline
def draw_gaussian(root: Array, stream: Stream, vector: Array) -> None:
    """Write root · z into the vector, where z is standard normal."""
    for row in range(len(vector)):
        vector[row] = 0.0
    for column in range(len(vector)):
        z, _ = normal(branch(stream, column))
        for row in range(len(vector)):
            vector[row] += root[row, column] * z


@inline
def control(control_gain: Array, estimate: Array, input: Array) -> None:
    """Write the controller's input u = -F · estimate."""
    for row in range(len(input)):
        input[row] = -_row_times(control_gain, row, estimate)


@inline
def move(features: Features, transition: Array, input_matrix: Array, input: Array, state: Array) -> None:
    """Move a state in place, as s ← A s + B u."""
    before = scratch_vector(features)
    for k in range(len(features)):
        before[k] = state[k]
    for k in range(len(features)):
        state[k] = _row_times(transition, k, before) + _row_times(input_matrix, k, input)


@inline
def filter_reading(
    features: Features, output: Array, filter_gain: Array, state: Array, innovation: Array, sensed: Array
) -> None:
    """Update the sensor's estimate ``sensed`` in place on the reading y = H s + v, with the filter's steady gain.

    ``innovation`` (D,) must hold the noise v, and is left holding y - H · sensed.
    """
    error = scratch_vector(features)
    for k in range(len(features)):
        error[k] = state[k] - sensed[k]
    for row in range(len(innovation)):
        innovation[row] += _row_times(output, row, error)
    for k in range(len(features)):
        sensed[k] += _row_times(filter_gain, k, innovation)


@inline
def move_origin(features: Features, far: Array, state: Array, mean: Array, sensed: Array) -> None:
    """Shift the state and both estimates so that the twin's estimate is 0, if that has run far off.

    Without a controller, a state may grow until rounding swamps its error. The shift leaves all errors as they are.
    """
    is_far = False
    for k in range(len(features)):
        is_far |= abs(mean[k]) > far[k]
    if is_far:
        for k in range(len(features)):
            state[k] -= mean[k]
            sensed[k] -= mean[k]
            mean[k] = 0.0


@inline
def grow(plants: Plants, plant: int, posterior: Array, prior: Array) -> bool:
    """Write A · posterior · Aᵀ + W into ``prior``, and return whether the plant has diverged.

    The prior of a plant that has diverged stays at its posterior.
    """
    features = plants.objective.required
    predict(features, posterior, plants.each.transition[plant], plants.each.process_noise[plant], prior)
    trace = 0.0
    for k in range(len(features)):
        trace += prior[k, k]
    diverged = trace > plants.ceiling[plant]
    if diverged:
        copy_matrix(features, posterior, prior)
    return diverged


@inline
def expected_charge(plants: Plants, plant: int, covariance: Array) -> float:
    """Return a plant's cost at this covariance Ψ: tr(SW) + tr(ΓΨ) for the control cost, and else the uncertainty."""
    if plants.objective.charge != BY_CONTROL:
        return uncertainty(plants.objective, covariance)
    error_cost = plants.each.error_cost[plant]
    of_error = 0.0
    for k in range(len(plants.objective.required)):
        of_error += _row_times(error_cost, k, covariance[k])
    return plants.each.noise_cost[plant] + max(of_error, 0.0)  # rounding may put a 0 below 0


@inline
def age_charge(sources: Sources, plant: int, age: int) -> float:
    """Return a source's cost at the age of information ``age + 1``. Beyond its oldest age, the cost stays the same."""
    held = min(age, sources.oldest[plant])
    if sources.table[plant] < 0:
        return sources.weight[plant] * (held + 1)
    return sources.costs[sources.table[plant], held]


@lean_kernel
def fill_age_charges(sources: Sources, ages: Array, charges: Array) -> None:
    """Write each source's cost at these ages (E, N) into ``charges`` (E, N)."""
    for episode in range(len(ages)):
        for plant in range(ages.shape[1]):
            charges[episode, plant] = age_charge(sources, plant, ages[episode, plant])


@lean_kernel
def fill_costs_by_age(plants: Plants, costs: Array) -> None:
    """Write each plant's part of a QI's cost at each age into ``costs`` (N, ages). Power is left out."""
    features = plants.objective.required
    covariance = scratch_matrix(features)
    later = scratch_matrix(features)
    for plant in range(len(costs)):
        copy_matrix(features, plants.each.fresh[plant], covariance)
        for age in range(costs.shape[1]):
            charged = expected_charge(plants, plant, covariance) + age_charge(plants.sources, plant, age)
            costs[plant, age] = cost(plants.objective, charged, 0.0)
            grow(plants, plant, covariance, later)
            copy_matrix(features, later, covariance)
