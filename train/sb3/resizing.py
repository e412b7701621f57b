"""A model of the set view, for another number of links."""

import copy
from typing import Any

import gymnasium as gym

from voi_gym.engine.set_rows import SetRows
from voi_gym.tools.global_random import generators_borrowed


def resized(model: Any, view: SetRows) -> Any:
    """Return a copy of the model whose policy is built for the view's spaces, with the same weights.

    Raises ``ValueError`` with the cause if the weights do not fit.
    """
    sizes = f"it was trained with {model.observation_space.shape[0]} links, and there are {view.links} here"
    if not hasattr(model, "policy_class"):
        raise ValueError(f"{sizes}. A bare policy does not say how it was built; pass the model")
    other = copy.copy(model)
    other.observation_space = view.observation_space
    is_binary = isinstance(model.action_space, gym.spaces.MultiBinary)
    other.action_space = view.action_space if is_binary else gym.spaces.MultiDiscrete([2] * view.links)
    with generators_borrowed():  # a new network draws its first weights
        policy = model.policy_class(
            other.observation_space, other.action_space, model.lr_schedule, **model.policy_kwargs
        )
    try:
        policy.load_state_dict(model.policy.state_dict())
    except RuntimeError:
        raise ValueError(f"{sizes}. Its weights depend on that number; those of voi_train.SetPolicy do not") from None
    other.policy = policy.to(model.device)
    return other
