"""The problems, ids and suites that come with voi-gym. This is the one place that lists them.

A released id never changes its behaviour: a change gets the next ``-vN``. Papers cite a suite's score, so a suite never
changes either.
"""

from typing import Any

from .arms.ids import HARQ, HARQ_ID, INCORRECT, INCORRECT_ID
from .conditions.ids import HARVEST, HARVEST_ID, QUERY, QUERY_ID
from .contention.push import PUSH, PUSH_ID
from .envs.registry import DEFAULT_ID, ENTRY_POINTS, register_env, register_parallel_env, register_suite
from .frequencies.ids import FREQUENCY, FREQUENCY_ID
from .loops.pendulums import PENDULUMS
from .problems import Problem, register_problem

TRACKING = Problem(
    name="tracking",
    parameters=(),
    rules="voi_gym.tracking.parameters:TrackingRules",
    model="voi_gym.tracking.model:target_model",
    decoder="voi_gym.tracking.decoder:TrackingDecoder",
    simulator="voi_gym.tracking.simulator:TrackingSimulator",
    ranking="voi_gym.tracking.ranking:SensorRanking",
    set_rows="voi_gym.tracking.set_rows:SensorRows",
    turns="voi_gym.tracking.turns:SensorTurns",
    scoring="voi_gym.tracking.scoring:TrackingScoring",
    frame="voi_gym.tracking.frame:MapFrame",
    presentation="voi_gym.tracking.presentation:TrackingPresentation",
)
RECORDED_TRACKING = TRACKING._replace(
    parameters=("trajectory_file", "measurements_file"),
    rules="voi_gym.recordings.parameters:RecordingRules",
    simulator="voi_gym.recordings.simulator:RecordingSimulator",
    presentation="voi_gym.recordings.presentation:RecordingPresentation",
)
LOOPS = Problem(
    name="loops",
    parameters=("plants",),
    rules="voi_gym.loops.parameters:LoopRules",
    model="voi_gym.loops.model:target_model",
    decoder="voi_gym.loops.decoder:LoopDecoder",
    simulator="voi_gym.loops.simulator:LoopSimulator",
    ranking="voi_gym.loops.views:PlantRanking",
    set_rows="voi_gym.loops.views:PlantRows",
    turns="voi_gym.loops.turns:PlantTurns",
    processes="voi_gym.loops.processes:PlantProcesses",
    scoring="voi_gym.loops.scoring:LoopScoring",
    frame="voi_gym.loops.frame:LoopFrame",
    presentation="voi_gym.loops.presentation:LoopPresentation",
)
CONTENTION = Problem(
    name="contention",
    parameters=("priorities",),
    rules="voi_gym.contention.parameters:ContentionRules",
    model=LOOPS.model,
    decoder="voi_gym.contention.decoder:RowDecoder",
    simulator="voi_gym.contention.simulator:ContentionSimulator",
    ranking=None,
    set_rows=None,
    turns=None,
    scoring="voi_gym.contention.scoring:ContentionScoring",
    frame="voi_gym.contention.frame:BidFrame",
    presentation="voi_gym.contention.presentation:ContentionPresentation",
)
CONDITIONS = Problem(
    name="conditions",
    parameters=("conditions",),
    rules="voi_gym.conditions.parameters:ConditionRules",
    model="voi_gym.conditions.model:target_model",
    decoder="voi_gym.conditions.decoder:ConditionDecoder",
    simulator="voi_gym.conditions.simulator:ConditionSimulator",
    ranking="voi_gym.conditions.views:ModeRanking",
    set_rows="voi_gym.conditions.views:ModeRows",
    turns="voi_gym.conditions.views:ModeTurns",
    processes="voi_gym.conditions.processes:ConditionProcesses",
    scoring="voi_gym.conditions.scoring:ConditionScoring",
    frame="voi_gym.conditions.frame:ConditionFrame",
    presentation="voi_gym.conditions.presentation:ConditionPresentation",
)
FREQUENCIES = CONDITIONS._replace(
    name="frequencies",
    parameters=("frequencies",),
    rules="voi_gym.frequencies.parameters:FrequencyRules",
    decoder="voi_gym.frequencies.decoder:FrequencyDecoder",
    simulator="voi_gym.frequencies.simulator:FrequencySimulator",
    ranking="voi_gym.frequencies.views:FrequencyRanking",
    set_rows="voi_gym.frequencies.views:FrequencyRows",
    turns="voi_gym.frequencies.views:FrequencyTurns",
    processes="voi_gym.frequencies.processes:FrequencyProcesses",
    scoring="voi_gym.frequencies.scoring:FrequencyScoring",
    frame="voi_gym.frequencies.frame:FrequencyFrame",
    presentation="voi_gym.frequencies.presentation:FrequencyPresentation",
)
ARMS = Problem(
    name="arms",
    parameters=("arms",),
    rules="voi_gym.arms.parameters:ArmRules",
    model="voi_gym.arms.model:target_model",
    decoder="voi_gym.arms.decoder:ArmDecoder",
    simulator="voi_gym.arms.simulator:ArmSimulator",
    ranking="voi_gym.arms.views:ArmRanking",
    set_rows="voi_gym.arms.views:ArmRows",
    turns="voi_gym.arms.views:ArmTurns",
    processes="voi_gym.arms.processes:ArmProcesses",
    scoring="voi_gym.arms.scoring:ArmScoring",
    frame="voi_gym.arms.frame:ArmFrame",
    presentation="voi_gym.arms.presentation:ArmPresentation",
)

_SLOW_NOISE = (0.002, 0.002, 0.0005, 0.0005)
_TRACKING_IDS: dict[str, dict[str, Any]] = {
    DEFAULT_ID: {},
    # At the usual range, so few sensors leave almost no choice. This is the first layout in which optimum saves a
    # quarter of voi's cost.
    "VoISchedSmall-v0": {"num_sensors": 12, "layout_seed": 1, "sensing_range": 60.0},
    "VoISchedSlow-v0": {"process_noise": _SLOW_NOISE},
    "VoISchedLossy-v0": {"outage_probability": 0.1},
    "VoISchedBattery-v0": {"battery_energy": 5.0},
    "VoISchedLarge-v0": {"num_sensors": 600},
    # Fleet and Range begin with their beliefs at the requirements, so that the first QIs do not swamp the cost.
    "VoISchedFleet-v0": {
        "num_targets": 8,
        "max_connections": 4,
        "process_noise": _SLOW_NOISE,
        "initial_covariance": (0.015, 0.015, 0.005, 0.005),
    },
    "VoISchedBursty-v0": {"blockage": (1 / 90, 0.1)},
    "VoISchedRange-v0": {
        "num_sensors": 16,
        "max_connections": 4,
        "sensing_range": 35.0,
        "sensor_kinds": ({"name": "range", "measure": "range", "variance": (0.004, 0.04)},),
        "required_variance": (0.015, 0.015, 0.08, 0.08),
        "process_noise": (0.004, 0.004, 0.01, 0.01),
        "initial_covariance": (0.015, 0.015, 0.08, 0.08),
    },
}


def register_all() -> None:
    """Register the problems, and their ids with Gymnasium and PettingZoo. No problem's model is imported yet."""
    for problem in (TRACKING, RECORDED_TRACKING, LOOPS, CONTENTION, CONDITIONS, FREQUENCIES, ARMS):
        register_problem(problem)
    ENTRY_POINTS["expert"] = "voi_gym.agents.expert:AgentExpert"

    for env_id, parameters in _TRACKING_IDS.items():
        register_env(env_id, parameters)
    register_env("VoISchedLoops-v0", PENDULUMS)
    register_env(PUSH_ID, PUSH)
    register_parallel_env(PUSH_ID, "voi_gym:parallel_env")
    register_env(HARVEST_ID, HARVEST)
    register_env(QUERY_ID, QUERY)
    register_env(FREQUENCY_ID, FREQUENCY)
    register_env(HARQ_ID, HARQ)
    register_env(INCORRECT_ID, INCORRECT)

    register_suite("classic", list(_TRACKING_IDS)[:6])
    register_suite("extended", list(_TRACKING_IDS)[:9])
    register_suite("hard", ["VoISchedBattery-v0", "VoISchedFleet-v0", HARVEST_ID, QUERY_ID])
