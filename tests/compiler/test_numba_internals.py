"""Numba may move any of its private names. Each is hidden in turn, in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import voi_gym
from voi_gym.compiler import pipeline, scratch

HIDDEN = [
    *(f"base:BaseContext.{name}" for name in ("get_data_type", "make_array", "populate_array", "insert_user_function")),
    *("cgutils", "cgutils:alloca_once", "cgutils:intp_t", "cgutils:ValueStructProxy._getvalue"),
    *("codegen", "codegen:JITCodeLibrary", "codegen:CPUCodegen._module_pass_manager"),
    *(f"codegen:JITCodeLibrary.{name}" for name in ("_finalize_dynamic_globals", "_finalize_final_module")),
    *(f"codegen:JITCodeLibrary.{name}" for name in ("_optimize_final_module", "_optimize_functions")),
    *("codegen:JITCodeLibrary.enable_object_caching", "compiler:Flags.no_compile"),
    *("compiler:Compiler", "compiler:Compiler.compile_extra", "compiler:Compiler.define_pipelines"),
    *(f"cpu:CPUTargetOptions.{name}" for name in ("_nrt", "forceinline", "no_cpython_wrapper", "no_cfunc_wrapper")),
    *("event", "event:Listener", "event:register"),
    *("the cache", "the cache's files", "the entry point"),
]

# Numba needs its own names. So it loads first, and then whoever imports the module anew gets a copy that lacks one.
PROGRAM = """
import sys, types
import numba, numpy as np
from numba.core import caching, cpu, dispatcher
numba.njit(lambda size: np.empty(size)[:1].size)(1)


class Gone:
    def __get__(self, *_):
        raise AttributeError


def renamed(cls, old):
    def set_it(self, value):
        vars(self)["renamed"] = value

    setattr(cls, old, property(lambda self: vars(self)["renamed"], set_it))


def hide(name):
    module, _, path = f"numba.core.{name}".partition(":")
    outer, _, inner = path.partition(".")
    copy = types.ModuleType(module)
    vars(copy).update(vars(sys.modules[module]))
    if inner in ("_nrt", "forceinline", "no_cfunc_wrapper"):  # Numba can do without these, and then refuses them
        delattr(next(each for each in cpu.CPUTargetOptions.__mro__ if inner in vars(each)), inner)
    elif inner:
        original = getattr(copy, outer)
        setattr(copy, outer, type(original)(outer, (original,), {inner: Gone()}))
    elif outer:
        delattr(copy, outer)
    sys.modules[module] = copy if outer else None


if sys.argv[1] == "the cache":
    renamed(dispatcher.Dispatcher, "_cache")
elif sys.argv[1] == "the cache's files":
    renamed(caching.Cache, "_cache_file")
elif sys.argv[1] == "the entry point":
    compile = dispatcher.Dispatcher.compile
    dispatcher.Dispatcher.compile = lambda self, signature: (
        compile(self, signature) if sys._getframe(1).f_globals["__name__"].startswith("numba") else None
    )
else:
    hide(sys.argv[1])
"""
KERNELS = """
from voi_gym.compiler.jit import bind, helper, inline, kernel, lean_kernel, routine, universal
from voi_gym.compiler.notice import announced
from voi_gym.compiler.scratch import scratch_matrix, scratch_vector


@universal
def doubled(value):
    return 2 * value


@inline
def last(features):
    matrix = scratch_matrix(features)
    matrix[1, 1] = features[1]
    return matrix[1, 1]


@routine
def first(features):
    vector = scratch_vector(features)
    vector[0] = features[0]
    return vector[0]


@announced("a sum")
@lean_kernel
def summed(features):
    return doubled(first(features)) + last(features)


@helper
def made(size):
    return np.empty(size)


@kernel
def counted(size):
    return len(made(size))


print(bind(summed, 2, (3.0, 4.0))((3.0, 4.0)), counted(5))
"""
EPISODE = """
import gymnasium as gym, voi_gym
env = gym.make("VoISched-v0")
observation, _ = env.reset(seed=0)
print(env.step(voi_gym.make_agent("myopic", env).predict(observation)[0])[1])
"""


def output_without(name, code, folder):
    (folder / "program.py").write_text(PROGRAM + code)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run(
        [sys.executable, folder / "program.py", name], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", HIDDEN)
def test_every_kind_of_kernel_compiles_without_a_private_name(name, tmp_path):
    assert output_without(name, KERNELS, tmp_path) == "10.0 5\n"


@pytest.mark.slow
def test_a_step_is_the_same_without_arrays_on_the_stack(tmp_path, capsys):
    exec(EPISODE, {})
    assert output_without("cgutils", EPISODE, tmp_path) == capsys.readouterr().out


def test_no_module_imports_numbas_private_names_itself():
    sources = Path(voi_gym.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if b"numba.core" in path.read_bytes()] == ["internals.py"]


def test_the_tested_numba_has_all_names():
    """A name that was mistyped would only switch its device off."""
    if pipeline.numba.__version__.startswith(pipeline._TESTED_VERSIONS):
        assert pipeline._IS_POSSIBLE
    assert scratch.ON_STACK
