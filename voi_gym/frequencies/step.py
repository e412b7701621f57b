"""One query interval (QI) with frequencies. It is the step with conditions, once each frequency has one request."""

from ..compiler.jit import inline, lean_kernel
from ..compiler.notice import announced
from ..conditions.step import Rules, SensorState, step_conditions
from ..loops.step import LoopState
from ..model.phases import SEND
from ..model.types import Array, Batch, Model, Outcome


@inline
def _close_taken_links(requests: Array, reachable: Array) -> None:
    """Put each link (N, M) out of reach whose frequency an earlier sensor takes. The next QI opens it again."""
    sensors, frequencies = requests.shape
    for sensor in range(sensors):
        for frequency in range(frequencies):
            if requests[sensor, frequency] and reachable[sensor, frequency]:
                for later in range(sensor + 1, sensors):
                    reachable[later, frequency] = False
                break


@announced("frequencies")
@lean_kernel
def step_frequencies(
    model: Model,
    rules: Rules,
    batch: Batch,
    loops: LoopState,
    state: SensorState,
    episodes: Array,
    phases: int,
    out: Outcome,
) -> None:
    """Run the phases on the listed episodes."""
    if phases & SEND:
        for episode in episodes:
            first = episode * model.site.targets
            last = first + model.site.targets
            _close_taken_links(batch.targets.request[first:last], batch.targets.reachable[first:last])
    step_conditions(model, rules, batch, loops, state, episodes, phases, out)
