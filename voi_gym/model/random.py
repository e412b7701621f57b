"""Counter-based random numbers: SplitMix64 streams, with normals from a ziggurat.

Each draw is a pure function of (episode key, target, purpose, QI, sensor). No action can shift another draw, so two
agents meet the same track, and the same fade and noise whenever they ask the same sensor. NumPy's generators
cannot be addressed like this, and do not promise the same normals in their next release.
"""

import math

import numpy as np

from ..compiler.jit import inline, routine
from .types import Array, Features, Integer

Stream = np.uint64

# The purposes. As NumPy integers, they share one compilation.
LAYOUT, START, MOTION, RADIO, TARGET, CHANNEL, LOSS, GAP = np.arange(8)
ESTIMATOR, FIRST_MEMORY, PREDICTION, SHORT_PREDICTION = np.arange(8, 12)  # those of a user's estimator
READING = np.int64(12)  # of a sensor that reads whether it sends or not
COIN = np.int64(13)  # of a sensor that decides for itself
CONDITION, HARVEST = np.arange(14, 16)  # of a sensor's Markov chain, and of its battery
OUTCOME = np.int64(16)  # of an arm's step

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL_START = 3.6541528853610088
_LAYER_AREA = 0.00492867323399


def _layer_edges() -> Array:
    """Return the widths of the ziggurat's layers, which have equal areas under the Gaussian density."""
    edges = [_LAYER_AREA / math.exp(-0.5 * _TAIL_START**2), _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(_LAYER_AREA / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()


@inline
def _mix(value: np.uint64) -> np.uint64:
    """Scramble 64 bits with the output function of SplitMix64."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inline
def branch(stream: Stream, label: Integer) -> Stream:
    """Return a new stream, which is independent of the given one and of those with other labels."""
    return _mix(stream ^ (np.uint64(label + 1) * np.uint64(0xD1B54A32D192ED03)))


@inline
def target_key(key: Stream, target: int) -> Stream:
    """Return a target's key. The first has the episode's own, so it moves alike in fleets of every size."""
    return key if target == 0 else branch(branch(key, TARGET), target)


@inline
def _unit(bits: np.uint64) -> float:
    """Turn 64 random bits into a number in the open interval (0, 1)."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def uniform(stream: Stream) -> tuple[float, Stream]:
    """Return a draw from the open interval (0, 1), and the rest of the stream."""
    stream += _INCREMENT
    return _unit(_mix(stream)), stream


@inline
def _ziggurat_point(stream: Stream) -> tuple[float, np.uint64, Stream]:
    """Return a uniform point in a random layer of the ziggurat, that layer, and the rest of the stream."""
    stream += _INCREMENT
    bits = _mix(stream)
    layer = bits & np.uint64(_LAYERS - 1)
    return (2 * _unit(bits) - 1) * _EDGES[layer], layer, stream


@routine
def _normal_near_edge(x: float, layer: np.uint64, stream: Stream) -> tuple[float, Stream]:
    """Finish a normal draw whose point may lie outside the density: accept it, draw again, or draw from the tail."""
    while abs(x) >= _EDGES[layer + np.uint64(1)]:
        height, stream = uniform(stream)
        if layer == 0:
            excess, stream = uniform(stream)
            excess = -math.log(excess) / _TAIL_START
            if -2 * math.log(height) > excess * excess:
                return math.copysign(_TAIL_START + excess, x), stream
            continue
        bottom = math.exp(-0.5 * _EDGES[layer] * _EDGES[layer])
        top = math.exp(-0.5 * _EDGES[layer + np.uint64(1)] * _EDGES[layer + np.uint64(1)])
        if bottom + height * (top - bottom) < math.exp(-0.5 * x * x):
            break
        x, layer, stream = _ziggurat_point(stream)
    return x, stream


@inline
def normal(stream: Stream) -> tuple[float, Stream]:
    """Return a standard normal draw, and the rest of the stream."""
    x, layer, stream = _ziggurat_point(stream)
    if abs(x) < _EDGES[layer + np.uint64(1)]:
        return x, stream
    return _normal_near_edge(x, layer, stream)


@routine
def in_disc(stream: Stream) -> tuple[float, float, Stream]:
    """Return a uniform point of the unit disc, and the rest of the stream."""
    while True:
        u, stream = uniform(stream)
        v, stream = uniform(stream)
        x = 2 * u - 1
        y = 2 * v - 1
        if x * x + y * y <= 1:
            return x, y, stream


@inline
def add_noise(features: Features, vector: Array, factor: Array, stream: Stream) -> None:
    """Add factor (K, K) · z to the vector (K,) in place, where z is standard normal."""
    for column in range(len(features)):
        z, stream = normal(stream)
        for row in range(len(features)):
            vector[row] += factor[row, column] * z
