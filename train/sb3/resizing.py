"""A model of the set or the turn view, for another number of links."""

import copy
from typing import Any

import gymnasium as gym

from voi_gym.tools.global_random import generators_borrowed
from voi_gym.views.view import View


def resized(model: Any, view: View) -> Any:
    """Return a copy of the model whose policy is built for the view's spaces, with the same weights.

    Raises ``ValueError`` with the cause if the weights do not fit.
    """
    links = view.observation_space.shape[0]
    sizes = f"it was trained with {model.observation_space.shape[0]} links, and there are {links} here"
    if not hasattr(model, "policy_class"):
        raise ValueError(f"{sizes}. A bare policy does not say how it was built; pass the model")
    other = copy.copy(model)
    other.observation_space = view.observation_space
    is_multi_discrete = isinstance(model.action_space, gym.spaces.MultiDiscrete)
    other.action_space = gym.spaces.MultiDiscrete([2] * links) if is_multi_discrete else view.action_space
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
