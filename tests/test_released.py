"""What a release did must never change. Each file in RELEASES holds what one release gave for the probes below.

To pin a new release, run this file on it: ``python tests/test_released.py tests/stored/FORMAT/released-COMMIT.npz``.
Then add it to the end of RELEASES.
"""

import contextlib
import inspect
import io
import json
import re
import sys
from functools import cache, partial

import gymnasium as gym
import numpy as np
import pytest

import voi_gym
import voi_gym.cli.main
import voi_train.cli
from plants import THREE, scalar
from support import DRONE, RADIO, ROOT, SHADOWING, SITE, UWB, one_row
from voi_gym.envs import registry
from voi_gym.envs.registry import SUITES

RELEASES = [
    *("1/episodes", "1/released-0.2", "2/released-0.3", "2/released-281fcd9"),
    *("2/released-0.4", "2/released-af60dae", "3/released-0.5", "3/released-2ba6e5f"),
]
IDS = [f"VoISched{name}-v0" for name in ("", "Small", "Slow", "Lossy", "Battery", "Large", "Fleet", "Bursty", "Range")]
LOOPS, PUSH = "VoISchedLoops-v0", "VoISchedPush-v0"
WITH_CONDITIONS = ["VoISchedHarvest-v0", "VoISchedQuery-v0"]
UNRELEASED = ["VoISchedHarq-v0", "VoISchedIncorrect-v0", "VoISchedFrequency-v0"]  # their official results pin them
AGENTS = [
    *("voi", "cost-greedy", "confidence-greedy", "random", "bcs", "voi-per-watt", "optimum", "min-power"),
    *("look-ahead", "ppo", "round-robin", "max-age", "greedy", "myopic", "planner"),
]
BIDDERS = ["aloha", "threshold-aloha", "tdma", "ladder", "ppo"]
WRAPPERS = ["RankedView", "DiscreteActions", "BoxActions", "MultiDiscreteActions"]
COMMANDS = ["leaderboard", "sweep", "play", "bound", "reproduce", "example", "check", "bench", "track"]
FIGURES = [
    *("cost", "sensors", "power", "violation_probability", "rmse", "mrmse", "position_rmse", "nees", "lifetime"),
    *("drained", "age", "control_cost", "diverged"),
]
# Wrong results, each with the first release that has it right. The rounding of the processor decided these.
CORRECTED = {f"{LOOPS} {name}": "2/released-0.4" for name in ("confidence-greedy", "bcs")}
# A fleet's targets begin alike, so these agents meet exact ties, which the rounding of the system's C library decides.
ONLY_ON_LINUX = ["VoISchedFleet-v0 look-ahead", "VoISchedFleet-v0 planner"]
# Constructors and hooks that only the package itself calls.
INTERNAL = [
    "Results",
    "Sweep",
    "ParallelEnv",
    *(f"RankedAgent.{name}" for name in ("act", "check", "for_env", "in_turn", "prepare")),
]


def fading_in_and_out(links):
    return np.where((links.step + links.sensor) % 3, 0.9, 0.3)


# Scenarios that no id has. The last plant diverges whenever it goes unheard for a few QIs.
VARIANTS = {
    "plants in bursts": {"scenario": THREE, "channel": None, "blockage": (0.05, 0.6), "objective": "error"},
    "plants on batteries": {"scenario": THREE, "channel": None, "battery_energy": 100, "objective": "violation"},
    "plants on a channel": {"scenario": THREE, "channel": fading_in_and_out, "outage_probability": 0.2},
    "plants that diverge": {"plants": [*THREE.plants, scalar(40)], "max_connections": 2, "objective": "trace"},
    "sources": {
        "plants": [voi_gym.Source(2), voi_gym.Source(lambda age: age**2), voi_gym.Plant(1.1, process_noise=1)],
        "max_connections": 1,
        "channel": 0.7,
    },
    "modes with a price": {
        "plants": [voi_gym.Source(), voi_gym.Source(3)],
        "conditions": voi_gym.Conditions(
            [[0.7, 0.3], [0.4, 0.6]], chance=[[0.6, 0.9], [0.2, 0.5]], energy=[1, 4], price=1
        ),
        "max_connections": 1,
    },
    "a track": {"scenario": SITE},
    "a recording": {"scenario": UWB},
    "a channel": {"scenario": SHADOWING},
    "own dynamics": {"scenario": DRONE},
    "a real radio": {"scenario": RADIO},
    "a gate": {"outlier_gate": 0.9, "num_targets": 2, "battery_energy": 1},
}


def share_asked(env_id, links):
    return 0.2 if env_id in (LOOPS, *WITH_CONDITIONS) else 14 / links


def restarting_at(step, values):
    """Releases gave no valid ``info`` on the step that resets a batch. That was wrong, so it is not compared."""
    values = np.ma.array(values)
    values[step] = np.ma.masked
    return values


def random_play(env_id):
    """Into a second episode, with a batch that is no multiple of any vector width."""
    envs = gym.make_vec(env_id, 5)
    first, _ = envs.reset(seed=11)
    actions = np.random.default_rng(0).random((110, *envs.action_space.shape)) < share_asked(
        env_id, envs.action_space.shape[1]
    )
    steps = [envs.step(action) for action in actions]
    return {
        "first": first[0],
        "last": steps[-1][0][4],
        "reward": np.array([step[1] for step in steps]),
        "estimate": restarting_at(10, [step[4]["estimate"] for step in steps[::10]]),
        "delivered": np.packbits([step[4]["delivered"] for step in steps]),
    }


def single_play(env_id):
    """The spaces, every ``info`` key, and what a planner is told."""
    env = gym.make(env_id)
    observation, at_reset = env.reset(seed=12)
    actions = np.random.default_rng(1).random((8, env.action_space.n)) < share_asked(env_id, env.action_space.n)
    for action in actions:
        observation, _, _, _, info = env.step(action)
    return {
        "low": env.observation_space.low,
        "high": env.observation_space.high,
        "masks": env.unwrapped.action_masks(),
        "expected_cost": voi_gym.expected_cost(env, observation, actions),
        "imagined": voi_gym.imagine(env, observation, len(actions), seed=3).step(actions)[1],
        **{f"reset {key}": np.asarray(value) for key, value in at_reset.items()},
        **{f"info {key}": np.asarray(value) for key, value in info.items()},
    }


def decisions(env_id, name):
    envs = gym.make_vec(env_id, 2)
    agent, (observations, _), actions = voi_gym.make_agent(name, envs), envs.reset(seed=21), []
    if name == "random":
        agent.begin_episodes([0, 1])
    for _ in range(100):
        actions.append(agent.predict(observations)[0])
        observations, *_ = envs.step(actions[-1])
    return {name: np.packbits(np.reshape(actions, (200, -1)), axis=1)}


def drawn_from(space, generator):
    """Not by ``space.sample``, which Gymnasium may change."""
    if isinstance(space, gym.spaces.Box):
        return generator.uniform(space.low, space.high).astype(space.dtype)
    counts = 2 if isinstance(space, gym.spaces.MultiBinary) else getattr(space, "nvec", getattr(space, "n", None))
    return generator.integers(counts, size=space.shape)


def wrapped_play(env_id, wrapper, prefix):
    env = gym.make_vec(env_id, 2) if prefix else gym.make(env_id)
    for name in dict.fromkeys(["RankedView", wrapper]):
        env = getattr(voi_gym, prefix + name)(env)
    generator, _ = np.random.default_rng(2), env.reset(seed=13)
    steps = [env.step(drawn_from(env.action_space, generator)) for _ in range(12)]
    masks = next(each for each in (env, env.env) if hasattr(each, "action_masks")).action_masks()
    found = {"view": steps[-1][0], "reward": np.array([step[1] for step in steps]), "masks": masks}
    found |= {"scheduled": np.packbits([step[4]["scheduled"] for step in steps])}
    return {f"{prefix}{wrapper} {key}": value for key, value in found.items()}


def ranked_agent(env_id):
    class WhileMissing:
        def predict(self, views, **_):
            return views.reshape(len(views), places, -1)[..., 3] > 0, None

    places = voi_gym.RankedView(gym.make(env_id), top=5).action_space.n
    results = voi_gym.leaderboard(
        [lambda env: voi_gym.RankedAgent(WhileMissing(), env, 5)], env_id, episodes=2, workers=1, yardsticks=False
    )
    return {"RankedAgent": np.array(results.to_dict()["agents"][0]["episode_costs"])}


def variant_play(name):
    """Into a second episode, with every ``info`` key, a planner's view, and the figures of a leaderboard."""
    options = VARIANTS[name] | {"horizon": 12}
    envs = gym.make_vec(IDS[0], 3, **options)
    envs.reset(seed=14)
    actions = np.random.default_rng(3).random((16, *envs.action_space.shape)) < 0.4
    observations, rewards, _, _, infos = zip(*map(envs.step, actions), strict=True)
    found = {key: restarting_at(12, [info[key] for info in infos]) for key in infos[0]}
    found |= {"last": observations[-1], "reward": np.array(rewards)}
    found["imagined"] = voi_gym.imagine(envs, observations[-1][0], 3, seed=3).step(actions[0])[1]
    (row,) = voi_gym.leaderboard(["voi"], episodes=2, workers=1, yardsticks=False, **options).to_dict()["agents"]
    for key in FIGURES:
        found[f"row {key}"] = np.array(row[key], float)
    return {f"{name} {key}": value for key, value in found.items()}


def viewed_play(env_id, view):
    envs = gym.make_vec(env_id.replace("-v0", f"-{view}-v0"), 2)
    generator, _ = np.random.default_rng(4), envs.reset(seed=15)
    steps = [envs.step(drawn_from(envs.action_space, generator)) for _ in range(12)]
    return {f"{view} view": steps[-1][0], f"{view} reward": np.array([step[1] for step in steps])}


def labelled_play(env_id):
    """The expert's actions in a view, and the terms of the cost."""
    envs = gym.make_vec(env_id.replace("-v0", "-Discrete-v0"), 2, expert="voi", reward="vector")
    labels = [envs.reset(seed=17)[1]["expert_action"]]
    for _ in range(6):
        _, rewards, _, _, info = envs.step(labels[-1])
        labels.append(info["expert_action"])
    return {"expert_action": np.array(labels), "vector reward": rewards}


def within_a_budget(env_id):
    """Episodes are short, so that the threshold is soon found."""
    row = one_row("budgeted", env_id, rank_by="power", max_violation=0.2, episodes=50, horizon=2)
    return {"budgeted": np.array(row["episode_costs"])}


def contended_play(env_id):
    """Random bids into a second episode, with the spaces, every ``info`` key, and all that a sensor sees."""
    envs = gym.make_vec(env_id, 3, horizon=12)
    generator, _ = np.random.default_rng(5), envs.reset(seed=16)
    bids = [drawn_from(envs.action_space, generator) * (generator.random((3, 12)) < 0.4) for _ in range(16)]
    rows, rewards, _, _, infos = zip(*map(envs.step, bids), strict=True)
    found = {"low": envs.single_observation_space.low, "high": envs.single_observation_space.high}
    found |= {"rows": np.array(rows), "reward": np.array(rewards)}
    found |= {f"info {key}": np.array([info[key] for info in infos]) for key in infos[0]}
    return found | {f"seen {key}": np.float32(value) for key, value in vars(envs.unpack(rows[-1])).items()}


def bidders_costs(env_id, name):
    return {name: np.array(one_row(name, env_id, episodes=2)["episode_costs"])}


PROBES = {
    "episodes": [random_play, single_play],
    "agents": [partial(decisions, name=name) for name in AGENTS],
    "wrappers": [
        *(partial(wrapped_play, wrapper=wrapper, prefix=prefix) for wrapper in WRAPPERS for prefix in ("", "Vector")),
        ranked_agent,
    ],
    "views": [*(partial(viewed_play, view=view) for view in ("Ranked", "Discrete", "Box", "Set")), labelled_play],
}
OF_PLANTS = PROBES | {
    "agents": [partial(decisions, name=name) for name in (*AGENTS, "whittle") if name not in ("look-ahead", "planner")],
    "wrappers": PROBES["wrappers"][:-1],
}
# The planner's prices take long, so the replay of the official results is what pins it.
OF_CONDITIONS = OF_PLANTS | {
    "agents": [
        partial(decisions, name=name)
        for name in ("voi", "random", "round-robin", "max-age", "greedy", "optimum", "myopic", "whittle", "ppo")
    ]
}
OF_CONTENTION = {"episodes": [contended_play], "agents": [partial(bidders_costs, name=name) for name in BIDDERS]}
BY_ID = dict.fromkeys(IDS, PROBES) | {LOOPS: OF_PLANTS, PUSH: OF_CONTENTION}
BY_ID |= dict.fromkeys(WITH_CONDITIONS, OF_CONDITIONS) | {IDS[0]: PROBES | {"budget": [within_a_budget]}}
SUBJECTS = [(env_id, subject) for env_id, probes in BY_ID.items() for subject in probes]


def probed(env_id, subject):
    probes = BY_ID[env_id][subject]
    return {f"{env_id} {key}": value for probe in probes for key, value in probe(env_id).items()}


def flags_of(main, *words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return re.findall(r"^  (--[\w-]+)", text.getvalue(), re.MULTILINE)


def arguments_of(function):
    """Those that may be given by position are numbered. A plain default is part of the promise."""
    found = []
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        default = f"={each.default!r}" if isinstance(each.default, int | float | str | None) else ""
        found.append(f"{f'{at}: ' if each.kind is each.POSITIONAL_OR_KEYWORD else ''}{each.name}{default}")
    return found


def surface():
    """The public names with their arguments, the commands with their flags, and the suites with their ids."""
    found = {f"voi-gym {name}": flags_of(voi_gym.cli.main.main, name) for name in COMMANDS}
    found |= {"voi-train": flags_of(voi_train.cli.main)} | {f"suite {name}": [str(SUITES[name])] for name in SUITES}
    public = {name: getattr(package, name) for package in (voi_gym, voi_train) for name in package.__all__}
    public |= {"Env": type(gym.make(IDS[0]).unwrapped), "VectorEnv": type(gym.make_vec(IDS[0]))}
    public |= {"ParallelEnv": type(voi_gym.parallel_env())}
    for name, value in public.items():
        found[name] = arguments_of(value)
        for method, function in inspect.getmembers(value, inspect.isroutine) if inspect.isclass(value) else ():
            if method[0] != "_" and inspect.getdoc(function) and function.__module__.startswith("voi_"):
                found[f"{name}.{method}"] = arguments_of(function)
    return {name: parts for name, parts in found.items() if name not in INTERNAL}


@cache
def pins():
    return [dict(np.load(ROOT / f"tests/stored/{release}.npz")) for release in RELEASES]


def assert_as_pinned(found):
    for key, value in found.items():
        if key in ONLY_ON_LINUX and sys.platform != "linux":
            continue
        first = RELEASES.index(CORRECTED.get(key, RELEASES[0]))
        released = [release[key] for release in pins()[first:] if key in release]
        assert released, f"no release is pinned for {key}"
        # Another C library may round a logarithm the other way.
        rounding = 1e-6 if value.dtype == np.float32 else 1e-9
        # A state near 0 is a difference of larger numbers, and has their rounding.
        near_zero = 1e-9 if key.endswith(("estimate", "state")) else 0
        for pinned in released:
            if np.ma.is_masked(value):
                pinned = np.where(value.mask, value.data, pinned)
            np.testing.assert_allclose(np.ma.getdata(value), pinned, rounding, near_zero, err_msg=key, strict=True)


@pytest.mark.parametrize(("env_id", "subject"), SUBJECTS)
def test_all_is_as_it_was_when_released(env_id, subject):
    assert_as_pinned(probed(env_id, subject))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", VARIANTS)
def test_a_scenario_beyond_the_ids_is_as_it_was_when_released(name):
    assert_as_pinned(variant_play(name))


@pytest.mark.parametrize("env_id", BY_ID)
def test_no_info_key_is_gone(env_id):
    now = {f"{env_id} {key}" for key in (contended_play if env_id == PUSH else single_play)(env_id)}
    assert {key for release in pins() for key in release if re.match(f"{env_id} (info|reset|seen) ", key)} <= now


def test_every_id_is_pinned():
    assert {*BY_ID, *UNRELEASED} == set(registry.IDS)


def test_every_pin_file_is_compared():
    stored = ROOT / "tests/stored"
    files = {path.relative_to(stored).with_suffix("").as_posix() for path in stored.rglob("released-*.npz")}
    assert files == set(RELEASES[1:])


def test_this_version_has_a_pin_file():
    assert pins()[-1]["version"].item() == voi_gym.__version__


def test_no_name_argument_or_flag_is_gone():
    now = surface()
    for release in pins()[1:]:
        for name, parts in json.loads(release["surface"].item()).items():
            # A progress bar changes no result, and is now shown unasked to a person who is waiting.
            parts = [part.replace("progress=False", "progress=True") for part in parts]
            # That default means the same wherever the old one was not refused.
            parts = [part.replace("features='sequential'", "features=None") for part in parts]
            # And so does this one, wherever 8 places could fill the slots.
            parts = [part.replace("top=8", "top=None") for part in parts]
            without_defaults = {part.partition("=")[0] for part in now[name]}  # an argument may gain one
            assert set(parts) <= {*now[name], *without_defaults}, name


if __name__ == "__main__":
    arrays = {key: value for pair in SUBJECTS for key, value in probed(*pair).items()}
    arrays |= {key: value for name in VARIANTS for key, value in variant_play(name).items()}
    with open(sys.argv[1], "xb") as file:
        np.savez_compressed(file, version=voi_gym.__version__, surface=json.dumps(surface()), **arrays)
