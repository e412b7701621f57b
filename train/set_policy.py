"""A policy for the set view, after DeepSets. Copy this file and change it: it needs nothing from voi-gym.

Every link's row goes through the same small network. The mean and the maximum over the reachable rows are the context.
A link's logit follows from its row and the context, and the value from the context alone. No weight depends on the
number of links or on their order.
"""

import math
from collections.abc import Mapping
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

REACHABLE = 0  # the column that says whether a link can be used
NEVER = -30.0  # the logit of a link that cannot
# An untrained network asks for few links. If it asked for half of them, the slots would always be full. Dropping a
# request would then only let in the next, and learning would stall there.
FIRST_LOGIT = -4.0
OWN_ACTIVATION = "has_own_activation"  # marks the saved weights of a network with another activation than Tanh


class SetNetwork(nn.Module):
    """The actor and the critic. Stable-Baselines3 hands them flattened observations (batch, links · columns)."""

    def __init__(self, columns: int, units: int, activation: type[nn.Module], ortho_init: bool) -> None:
        super().__init__()
        self.columns = columns
        self.encoder = nn.Sequential(nn.Linear(columns, units), activation(), nn.Linear(units, units), activation())
        self.of_row = nn.Linear(units, units)
        self.of_context = nn.Linear(2 * units, units)
        self.actor = nn.Sequential(activation(), nn.Linear(units, 1))
        self.critic = nn.Sequential(nn.Linear(2 * units, units), activation(), nn.Linear(units, 1))
        if ortho_init:  # as Stable-Baselines3 begins its own networks
            for layer in self.modules():
                ActorCriticPolicy.init_weights(layer, gain=math.sqrt(2))
            ActorCriticPolicy.init_weights(self.actor[-1], gain=0.01)
            ActorCriticPolicy.init_weights(self.critic[-1], gain=1.0)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logits (batch, links) and the values (batch, 1)."""
        rows = observations.reshape(len(observations), -1, self.columns)
        reachable = rows[..., REACHABLE, None]
        encoded = self.encoder(rows)
        mean = (encoded * reachable).sum(dim=1) / reachable.sum(dim=1).clamp(min=1)
        maximum = encoded.masked_fill(reachable == 0, -1.0).amax(dim=1)
        context = torch.cat([mean, maximum], dim=1)
        logits = FIRST_LOGIT + self.actor(self.of_row(encoded) + self.of_context(context)[:, None])
        return logits.masked_fill(reachable == 0, NEVER).squeeze(2), self.critic(context)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class SetPolicy(ActorCriticPolicy):
    """A policy for PPO or A2C on the set view, as in ``PPO(SetPolicy, env)``. It plays any number of links.

    ``policy_kwargs={"net_arch": [64]}`` sets the units of its layers, which are 32 by default. It also heeds
    ``activation_fn``, ``ortho_init`` and the optimiser's keywords. It refuses to learn on normalised observations.
    """

    # The base class declares narrower types for these.
    mlp_extractor: Any
    action_net: Any
    value_net: Any
    optimizer_class: Any

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        **options: Any,
    ) -> None:
        if len(observation_space.shape or ()) != 2 or not isinstance(action_space, spaces.MultiBinary):
            raise ValueError("SetPolicy needs a row and a 0 or 1 for each link; use an id such as VoISched-Set-v0")
        net_arch = options.pop("net_arch", None)
        if net_arch is None:
            net_arch = [32]
        if isinstance(net_arch, dict) or len(net_arch) != 1:
            raise ValueError(f"all layers of SetPolicy have one width, so give a net_arch such as [64], not {net_arch}")
        super().__init__(observation_space, action_space, lr_schedule, net_arch=net_arch, **options)
        if self.activation_fn is not nn.Tanh:
            self.register_buffer(OWN_ACTIVATION, torch.tensor(True))

    def _build(self, lr_schedule: Schedule) -> None:
        """Stable-Baselines3 calls this to make the networks. Its own last layers would fix the number of links."""
        (units,) = self.net_arch
        links, columns = self.observation_space.shape or (0, 0)
        if self.features_dim != links * columns:
            raise ValueError("SetPolicy reads the rows themselves; leave features_extractor_class out")
        self.mlp_extractor = SetNetwork(columns, int(units), self.activation_fn, self.ortho_init)
        self.action_net = nn.Identity()
        self.value_net = nn.Identity()
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Stable-Baselines3 calls this for each step that it collects to learn from."""
        reachable = obs[..., REACHABLE]
        if ((reachable != 0) & (reachable != 1)).any():
            raise ValueError(
                "SetPolicy masks the links by a column of 0 and 1, which normalising the observations destroys. The "
                "view's values are scaled already, so give VecNormalize norm_obs=False"
            )
        return super().forward(obs, deterministic)

    def load_state_dict(self, state_dict: Mapping[str, Any], *arguments: Any, **options: Any) -> Any:
        """Weights without the mark were trained with Tanh, as version 0.5.0 took that whatever it was given."""
        if hasattr(self, OWN_ACTIVATION) and OWN_ACTIVATION not in state_dict:
            delattr(self, OWN_ACTIVATION)
            for layers in (self.mlp_extractor.encoder, self.mlp_extractor.actor, self.mlp_extractor.critic):
                for at, layer in enumerate(layers):
                    if not isinstance(layer, nn.Linear):
                        layers[at] = nn.Tanh()
        return super().load_state_dict(state_dict, *arguments, **options)
