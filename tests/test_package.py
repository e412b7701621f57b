"""What an installed package must hold, and rules for the source that no other tool checks."""

import ast
import importlib.metadata
from pathlib import Path

import pytest

import voi_baselines
import voi_gym
import voi_train
from support import ROOT


@pytest.mark.parametrize("name", ["age", "agents", "drone", "loops", "particles", "radio", "shadowing", "site", "uwb"])
def test_an_example_is_copied_out_and_plays(name, command):
    assert name in command("example")[1] and command("example", name)[0] == 0
    words = ("--scenario", f"{name}/{name}.toml", "--agents", "voi", "--episodes", 2, "--workers", 1, "--no-yardsticks")
    assert (
        command("leaderboard", *words, "--set", "horizon=20")[0] == 0
        and "exists already" in command("example", name)[2]
    )


def test_the_training_scripts_are_copied_out(command):
    assert "\ntrain       Two scripts" in command("example")[1]
    assert f"Next: read {Path('train/README.txt')}" in command("example", "train")[1]
    assert sorted(path.name for path in Path("train").glob("*.py")) == ["ppo_sb3.py", "ppo_torch.py"]


def test_the_official_results_and_the_policies_come_along(command):
    assert "official protocol" in command("leaderboard", "--load", "official", "--env", "VoISchedFleet-v0")[1]
    assert len(list((Path(voi_train.__file__).parent / "weights").glob("*.npz"))) == 15


def test_the_version_is_the_same_everywhere():
    assert importlib.metadata.version("voi-gym") == voi_gym.__version__
    assert f"\nversion: {voi_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_core_names_plants_only_where_users_meet_them_and_where_problems_are_listed():
    core = Path(voi_gym.__file__).parent
    naming = {path.relative_to(core).as_posix() for path in core.rglob("*.py") if b"plant" in path.read_bytes().lower()}
    public = {"scenario/scenario.py", "envs/single.py", "engine/decoder.py", "studies/bound.py", "studies/optimum.py"}
    outside = {
        name
        for name in naming
        if not name.startswith(("loops/", "contention/", "conditions/", "frequencies/", "arms/"))
    }
    assert outside == {*public, "engine/link_decoder.py", "moved.py", "catalog.py"}


OF_LIBRARIES = {"_replace", "_make", "_asdict", "_fields", "_exit", "_getvalue", "_module_pass_manager"}


def private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_LIBRARIES


def test_no_module_reads_anothers_underscore_names():
    found = []
    for path in (
        path for each in (voi_gym, voi_baselines, voi_train) for path in Path(each.__file__).parent.rglob("*.py")
    ):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute) and private(node.attr)]
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        read = {node.attr for node in attributes if getattr(node.value, "id", None) != "self"} - own
        imported = {each.name for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names}
        found += [(path.name, name) for name in read | set(filter(private, imported))]
    assert not found


def test_each_folder_of_tests_is_named_after_one_of_the_source():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    beside = {"train": voi_train, "baselines": voi_baselines}
    for folder in folders - {Path()}:
        first, *rest = folder.parts
        source = Path(*beside[first].__path__, *rest) if first in beside else Path(*voi_gym.__path__, folder)
        assert (source / "__init__.py").exists(), folder
