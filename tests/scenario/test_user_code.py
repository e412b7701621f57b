"""Code with the same name is told apart by what it does or holds."""

import functools
import importlib
import json
import os
import subprocess
import sys
import threading
from collections import namedtuple
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numba
import numpy as np
import pytest
import torch
from scipy.interpolate import interp1d

import voi_gym
import voi_train
from support import costs
from voi_gym import Results, Scenario, SensorKind, Source, Twin
from voi_gym.tools.code_hash import hash_code
from voi_gym.tools.messages import collected_notices

pytestmark = pytest.mark.usefixtures("unrendered")
# Each defines `it`, in which VALUE stands somewhere.
HOLDERS = {
    "constant": "it = lambda x: x * VALUE",
    "operator": "it = eval('lambda x: x ' + '+-'[VALUE - 1] + ' 1')",
    "global": "P = VALUE\nit = lambda x: [P for _ in x]",
    "closure": "it = (lambda p: lambda x: p)(VALUE)",
    "default": "it = lambda x, *, p=VALUE: p",
    "callee": "def f(x): return VALUE if x else it(1)\nit = lambda x: f(x)",
    "partial": "it = functools.partial(max, VALUE)",
    "array": "A = np.zeros(5000)\nA[2500] = VALUE\nit = lambda x: A[x]",
    "table": "T = {'a': {1, VALUE + 5}}\nit = lambda x: T",
    "private attribute": "class C:\n  def __call__(self): return self._p\nit = C()\nit._p = [VALUE]",
    "slots": "class C:\n  __slots__ = ['p']\nit = C()\nit.p = VALUE",
    "base class": "class B:\n  p = VALUE\nclass it(B): pass",
    "property": "class it:\n  p = property(lambda self: VALUE)",
    "cached property": "class it:\n  p = functools.cached_property(lambda self: VALUE)",
    "static method": "class it:\n  p = staticmethod(lambda: VALUE)",
    "dataclass": "@dataclass\nclass C:\n  p: 'int' = 0\nit = C(VALUE)",
    "named tuple": "it = namedtuple('N', 'p')(VALUE)",
    "method": "class C:\n  @functools.wraps(len)\n  def f(self): return self.p\nc = C()\nc.p = VALUE\nit = c.f",
    "cached": "it = functools.cache(lambda x: VALUE)",
    "compiled": "it = numba.njit(lambda x: VALUE)",
    "library's object": "it = interp1d([0, 1], [0, VALUE])",
    "network": "it = torch.nn.Linear(1, 1, bias=False)\nit.weight.data.fill_(VALUE)",
    "module": "m = type(sys)('settings')\nm.P = VALUE\nit = lambda x: m.P",
}


def defined(source, value, module="__main__"):
    names = {"functools": functools, "np": np, "numba": numba, "torch": torch, "sys": sys, "threading": threading}
    names |= {"dataclass": dataclass, "namedtuple": namedtuple, "interp1d": interp1d, "Path": Path}
    exec(source.replace("VALUE", str(value)), names := names | {"__name__": module})
    return hash_code([names["it"]])


@pytest.mark.parametrize("source", HOLDERS.values(), ids=HOLDERS)
def test_a_hash_follows_a_value_wherever_the_code_holds_it_and_ignores_comments(source):
    first = defined(source, 1)
    assert first == defined(f"# a comment\n\nunrelated = x = 7\n{source}", 1)
    assert first.sha256 != defined(source, 2).sha256


@pytest.mark.parametrize(
    "source",
    [
        "lock = threading.Lock()\nit = lambda: (lock, VALUE)",
        "it = lambda: (open('penalty.txt'), VALUE)",
        "path = Path('penalty.txt')\nit = lambda: (path.read_text(), VALUE)",
        "def it():\n  import support\n  return VALUE",
        "it = lambda: (np.loadtxt('penalty.txt'), VALUE)",
        "from numpy import load\nit = lambda: (load('penalty.npy'), VALUE)",
        "f = np.frompyfunc(lambda x: x, 1, 1)\nit = lambda: (f, VALUE)",
        "import os\nit = lambda: (os.getenv('PENALTY'), VALUE)",
        "it = lambda: (np.random.rand(), VALUE)",
        "it = lambda: (getattr(np, 'load' + 'txt'), VALUE)",
        "it = lambda: (torch.load('weights.pt'), VALUE)",
        "from voi_gym import Scenario\nit = lambda: (Scenario.load('site.toml'), VALUE)",
    ],
)
def test_what_cannot_be_looked_into_is_marked_and_the_rest_still_counts(source):
    assert not defined(source, 1).complete
    assert defined(source, 1).sha256 != defined(source, 2).sha256


@pytest.mark.parametrize(
    "source",
    [
        *(HOLDERS[name] for name in ("constant", "global", "closure", "partial", "array", "method", "module")),
        "import math\nit = lambda x: np.where(x > VALUE, np.exp(x), math.pi).clip(0, 1)",
    ],
)
def test_the_hash_of_plain_arithmetic_is_complete(source):
    assert defined(source, 1, "script").complete  # __main__ may be pytest's own, which is a library


def test_another_process_finds_the_same_hash():
    code = (
        "from support import *; from voi_gym.scenario.user_code import *\n"
        "words = {'a', 'b', 'c', 'd'}\n"
        "print(hash_named([lambda x: x in {'e', 'f', 'g'} or words]), *map(hashes_of, map(Scenario.load, FILES)))"
    ).replace("FILES", "[DRONE, SHADOWING, PARTICLES]")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=variables | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first == second
    assert first.count(b"sha256=") >= 4


def test_a_library_counts_by_its_name_wherever_pip_put_it_and_the_users_files_beside_it_do_not(tmp_path):
    files = {
        "package/__init__.py": "def f(): return VALUE",
        "single.py": "def f(): return VALUE",
        "package-1.dist-info/METADATA": "Name: package",
        "package-1.dist-info/RECORD": "package/__init__.py,,\nsingle.py,,\n/usr/bin/program,,",
        "package_of_mine.py": "def f(): return VALUE",
        "mine.egg-info/PKG-INFO": "Name: mine",  # as an editable install leaves it in a project's folder
        "mine.egg-info/SOURCES.txt": "package_of_mine.py",
    }
    code = (
        f"import sys; sys.path.append({str(tmp_path)!r})\n"
        "import package, single, package_of_mine\n"
        "from voi_gym.tools.code_hash import hash_code\n"
        "for each in (package, single, package_of_mine): print(hash_code([lambda: each.f()]).sha256)"
    )

    def hashes(value):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text.replace("VALUE", value))
        return subprocess.check_output([sys.executable, "-B", "-c", code]).split()

    assert [first == second for first, second in zip(hashes("1"), hashes("2"), strict=True)] == [True, True, False]


def with_source(value):
    return {"plants": [Source(lambda age: age + value * (age > 50)), Source()], "max_connections": 1, "channel": 1}


def with_channel(value):
    return {"channel": lambda links: np.where(links.step > 50, 1 / value, 0.9)}


def with_dynamics(value):
    return {"dynamics": lambda state, step: state * (value if step > 50 else 1)}


def with_measure(value):
    return {"sensor_kinds": [SensorKind("own", measure=lambda state, place: state[:2] + value * (state[0] > 1e9))]}


def with_estimator(value):
    class Own(voi_gym.Estimator):
        unused = value

    return {"estimator": Own}


def played(agent, *env, **options):
    return voi_gym.leaderboard(
        agent, *env, **{"episodes": 2, "horizon": 3, "workers": 1, "yardsticks": False} | options
    )


@pytest.mark.parametrize("parameters", [with_source, with_channel, with_dynamics, with_measure, with_estimator])
def test_results_merge_only_if_their_code_is_the_same_even_where_the_yardstick_cannot_tell(parameters, tmp_path):
    played("voi", **parameters(1)).save(tmp_path / "first.json")
    first = Results.load(tmp_path / "first.json")
    same, other = (played("random", **parameters(value)) for value in (1, 2))
    with collected_notices() as notices:
        assert set(costs(first.merge(same))) == {"voi", "random"}
    assert not notices
    with pytest.raises(ValueError, match=f"the code in {next(iter(parameters(1)))} or what it holds is different"):
        first.merge(other)


def test_so_do_those_behind_wrappers(monkeypatch):
    def behind(penalty):
        def make(**parameters):
            return gym.wrappers.TransformReward(
                gym.make("VoISched-v0", **parameters), lambda r: r - penalty * (r < -1e6)
            )

        monkeypatch.setitem(gym.registry, "Fined-v0", gym.envs.registration.EnvSpec("Fined-v0", make))
        return played("voi", "Fined-v0")

    behind(1).merge(behind(1))
    with pytest.raises(ValueError, match="the code in wrappers"):
        behind(1).merge(behind(2))


def test_a_journal_serves_only_the_code_that_wrote_it(tmp_path):
    def cost(penalty, journal):
        plants = [Source(), Source(), Source(lambda age: age + penalty * (age > 10))]
        options = {"plants": plants, "max_connections": 1, "channel": 0.7, "power_weight": 0}
        return costs(played("max-age", episodes=125, horizon=40, journal=journal, **options))

    assert cost(1, tmp_path) == cost(1, tmp_path) != cost(1000, None)
    assert len(list(tmp_path.iterdir())) == 2  # for the row, and for its yardstick
    assert cost(1000, tmp_path) == cost(1000, None)


def test_code_that_cannot_be_checked_is_reused_and_merged_with_a_notice(tmp_path):
    lock = threading.Lock()

    def channel(links):
        with lock:
            return 0.9

    first = played("voi", channel=channel, journal=tmp_path)
    assert "cannot be checked" not in str(first)
    with pytest.warns(UserWarning, match="cannot be checked that the code in channel is the same as in the journal"):
        second = played("voi", channel=channel, journal=tmp_path)
    with pytest.warns(UserWarning, match="the code in channel is the same as in the other results"):
        first.merge(second)


def test_code_that_counts_its_calls_still_merges():
    calls = []

    def channel(links):
        calls.append(1)
        return 0.9

    first, second = played("voi", channel=channel), played("random", channel=channel)
    with pytest.warns(UserWarning, match="cannot be checked"):
        assert set(costs(first.merge(second))) == {"voi", "random"}


def test_a_hash_from_another_python_refuses_nothing_and_vouches_for_nothing(tmp_path):
    results = played("voi", **with_channel(1))
    data = results.to_dict()
    data["code"]["channel"] |= {"method": "bytecode of cpython-399", "sha256": "0"}
    (tmp_path / "other.json").write_text(json.dumps(data))
    with pytest.warns(UserWarning, match="cannot be checked"):
        merged = results.merge(Results.load(tmp_path / "other.json"))
    with pytest.warns(UserWarning, match="cannot be checked"):
        merged.merge(results)


@pytest.fixture
def module(write, tmp_path, monkeypatch):
    write("SHARE = 0.9\ndef channel(links):\n    return SHARE", "own_share.py")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("own_share")
    del sys.modules["own_share"]


def test_a_run_is_not_resumed_with_other_code(module, tmp_path):
    tiny = {"horizon": 5, "num_envs": 4, "n_steps": 5, "eval_every": 20, "eval_episodes": 2}
    voi_train.train(tmp_path / "run", channel="own_share:channel", steps=20, **tiny)
    with collected_notices() as notices:
        voi_train.train(tmp_path / "run", resume=True, steps=40)
    assert not notices
    module.SHARE = 0.5
    with pytest.raises(ValueError, match="cannot change a run, but the code in channel"):
        voi_train.train(tmp_path / "run", resume=True, steps=60)


def test_a_twin_says_that_its_code_has_changed(module, tmp_path):
    Twin(Scenario(channel="own_share:channel"), seed=0).save(tmp_path / "twin.json")
    with collected_notices() as notices:
        Twin.load(tmp_path / "twin.json")
    assert not notices
    module.SHARE = 0.5
    with pytest.warns(UserWarning, match="since the twin was saved, the code in channel"):
        Twin.load(tmp_path / "twin.json")


class Fined(gym.Wrapper):
    """Reads a fine from a file, and charges it if the condition holds for the number of links that are asked."""

    def __init__(self, env, condition):
        super().__init__(env)
        self.fine, self.condition = float(np.loadtxt("fine.txt")), condition

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward - self.fine * self.condition(np.sum(action)), *rest


def fined(monkeypatch, condition, fine, agent, **options):
    np.savetxt("fine.txt", [fine])
    spec = gym.envs.registration.EnvSpec("Fined-v0", lambda **each: Fined(gym.make("VoISched-v0", **each), condition))
    monkeypatch.setitem(gym.registry, spec.id, spec)
    return played(agent, spec.id, **options)


@pytest.mark.parametrize(
    ("episode", "condition"),
    [("silence", lambda n: n == 0), ("all links", lambda n: n == 60), ("random", lambda n: 15 < n < 45)],
)
def test_code_that_reads_a_file_is_told_apart_by_what_it_pays(episode, condition, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    fined(monkeypatch, condition, 0, "voi").save("first.json")
    first = Results.load("first.json")
    with pytest.raises(ValueError, match=f"other rewards in the trial episode '{episode}'"):
        first.merge(fined(monkeypatch, condition, 1, "bcs"))
    with pytest.warns(UserWarning, match="cannot be checked that the code in wrappers"):
        assert set(costs(first.merge(fined(monkeypatch, condition, 0, "bcs")))) == {"voi", "bcs"}


def test_a_journal_is_not_read_once_the_trial_episodes_pay_otherwise(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for fine in (0, 1):
        fined(monkeypatch, lambda n: n == 0, fine, "voi", journal="journal")
    assert len(list(Path("journal").iterdir())) == 2  # one for each fine


def test_rewards_that_do_not_repeat_refuse_no_merge(monkeypatch):
    def make(**each):
        return gym.wrappers.TransformReward(gym.make("VoISched-v0", **each), lambda r: r + (r < -9) * os.urandom(1)[0])

    monkeypatch.setitem(gym.registry, "Noisy-v0", gym.envs.registration.EnvSpec("Noisy-v0", make))
    assert played("voi", "Noisy-v0", horizon=9).to_dict()["trial_rewards"] == {}


def test_a_file_from_before_the_trials_does_not_vouch_for_its_code(tmp_path):
    data = played("voi", **with_channel(1)).to_dict()
    del data["trial_rewards"]
    (tmp_path / "old.json").write_text(json.dumps(data))
    with pytest.warns(UserWarning, match="cannot be checked"):
        Results.load(tmp_path / "old.json").merge(Results.load(tmp_path / "old.json"))
