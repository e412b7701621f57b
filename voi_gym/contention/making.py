"""``voi_gym.parallel_env``. PettingZoo is imported only when it is called."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from ..envs.played_scenarios import scenario_of
from ..envs.registry import DEFAULT_ID
from ..envs.task import spec_of
from ..envs.wrapper_effects import describe_wrappers
from ..tools.checks import choice
from ..tools.imports import require
from .push import PUSH_ID

if TYPE_CHECKING:
    from .parallel import VoISchedParallelEnv


def parallel_env(id: str = PUSH_ID, *, reward: str = "shared", **parameters: Any) -> "VoISchedParallelEnv":
    """Sensors that decide for themselves, as a PettingZoo ``ParallelEnv``. This needs the ``pettingzoo`` extra.

    Its agents are ``sensor_0``, ``sensor_1``, …. Beyond PettingZoo's interface, it has ``scenario`` and ``unpack``.

    BenchMARL 1.5.2 needs a TorchRL below 0.12, so install it without our ``constraints.txt``. Its MAPPO ran on this
    task, as ``Experiment(task=task, ...)``:

    ```python
    from benchmarl.environments.pettingzoo.common import PettingZooClass
    from torchrl.envs import PettingZooWrapper

    class Push(PettingZooClass):
        def get_env_fun(self, num_envs, continuous_actions, seed, device):
            return lambda: PettingZooWrapper(
                voi_gym.parallel_env(**self.config), return_state=True, seed=seed, device=device
            )

        def supports_discrete_actions(self):
            return True

        def has_render(self, env):
            return False

    task = Push("push", {"max_cycles": 25})
    ```

    Args:
        id: A registered id. For plants of your own, take ``VoISched-v0``, which sets no parameter.
        reward: With ``"shared"``, each sensor gets the negative cost of all. With ``"difference"``, it gets what its
            slot is expected to gain through its bid, as in ``voi-train``. Agents are ranked by the cost either way.
        **parameters: As for ``gym.make``. PettingZoo's ``max_cycles`` is another name for ``horizon``.
    """
    require("pettingzoo", "pettingzoo")
    from .parallel import VoISchedParallelEnv

    choice("shared", "difference")("reward", reward)
    if "max_cycles" in parameters:
        if "horizon" in parameters:
            raise ValueError("max_cycles is another name for horizon; give one of them")
        parameters["horizon"] = parameters.pop("max_cycles")
    spec = spec_of(id)
    try:
        env = gym.make(spec, **{"disable_env_checker": True} | parameters)
    except ValueError as error:
        if spec.id != PUSH_ID or "plants" not in parameters:
            raise
        raise ValueError(f"{error}. {PUSH_ID} also sets the pendulums' links; {DEFAULT_ID} sets nothing") from error
    if not scenario_of(env).priorities:
        raise ValueError(
            f"in {spec.id} the twin polls, so there is only one agent; give plants and priorities, or use {PUSH_ID}"
        )
    if reward == "difference" and (wrappers := describe_wrappers(env)):
        raise ValueError(
            f"the difference reward rests on our own rules, and would not heed {', '.join(wrappers)}; take an id "
            "without wrappers, and wrap the PettingZoo environment instead"
        )
    return VoISchedParallelEnv(env, spec.id, reward)
