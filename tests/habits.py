"""Agents and wrappers with the habits that can make a shortcut differ from the plain loop. Workers import them."""

import gymnasium as gym
import numpy as np

import voi_gym


class Cheapest:
    """Asks so many of the cheapest sensors. It takes one observation or a batch, and has no habit."""

    def __init__(self, env, count=3):
        self.unpack, self.count = env.unwrapped.unpack, count

    def ask(self, observation, count):
        view = self.unpack(observation)
        return np.where(view.reachable, view.power, np.inf).argsort(axis=-1).argsort(axis=-1) < count

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.ask(observation, self.count), state


class OnlyOne(Cheapest):
    def predict(self, observation, state=None, **_):
        return self.ask(observation, 4 if self.unpack(observation).step % 2 else 1), state


class OnlyBatches(Cheapest):
    def __init__(self, env):
        super().__init__(env)
        self.rows = env.num_envs

    def predict(self, observation, state=None, **_):
        return self.ask(observation.reshape(self.rows, -1), 2), state


class MixesLargeBatches(Cheapest):
    def predict(self, observation, state=None, **_):
        return self.ask(observation, 2 if self.unpack(observation).reachable.sum() < 150 else 5), state


class Remembers(Cheapest):
    """Within an episode only, and it spoils the observation that it was given."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        state = 1 if np.all(episode_start) else state + 1
        action = self.ask(observation, state + deterministic)
        observation[...] = 0
        return action, state


class Learns(Cheapest):
    steps = 0

    def predict(self, observation, state=None, **_):
        self.steps += 1
        return self.ask(observation, 1 + self.steps // 7 % 6), state


class Draws(Cheapest):
    def __init__(self, env):
        super().__init__(env)
        self.generator = np.random.default_rng(0)

    def predict(self, observation, state=None, episode_start=None, **_):
        self.count = 2 + self.generator.integers(2) if np.any(episode_start) else self.count
        return self.ask(observation, self.count), state


class DrawsForEachEpisode(Cheapest):
    def begin_episodes(self, seeds):
        self.counts = np.array(seeds) % 6

    def predict(self, observation, state=None, **_):
        return self.ask(observation, self.counts.reshape(*observation.shape[:-1], 1)), state


class TakesMasks(Cheapest):
    def predict(self, observation, state=None, action_masks=None, **_):
        return action_masks[..., 1::2], state


class AsksForMasks(Cheapest):
    def __init__(self, env):
        self.masks = env.get_wrapper_attr("action_masks")
        self.masks()

    def predict(self, observation, state=None, **_):
        return self.masks()[..., 1::2], state


class Breaks(Cheapest):
    def predict(self, observation, state=None, **_):
        raise RuntimeError("out of ideas")


def greedy(env):
    return voi_gym.make_agent("greedy", env)


class Masks(gym.Wrapper):
    def action_masks(self):
        return self.unwrapped.action_masks() & (np.arange(120) % 6 != 1)


class Curriculum(gym.Wrapper):
    episodes = 0

    def reset(self, *, seed=None, options=None):
        self.episodes += 1
        return self.env.reset(seed=seed, options={"power_weight": 0.005 if self.episodes <= 2 else 0.2})


class EndsEarly(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, bool(info["state"][0] > 3), truncated, info


def taxed(env):
    return gym.wrappers.TransformReward(env, lambda reward: reward - 1)


def limited(env):
    return gym.wrappers.TimeLimit(env, 3)


def unwrapped(env):
    return env


def make(wrapper, **parameters):
    return wrapper(gym.make("voi_gym:VoISched-v0", **{"horizon": 5} | parameters))


SETTINGS = {"count": 3, "drift": 1.0}  # tests change these, which no worker sees


def by_setting(env):
    return Cheapest(env, SETTINGS["count"])


def needs_setting(env):
    return Cheapest(env, SETTINGS["extra"])


def dynamics_by_setting(state):
    return SETTINGS["drift"] * state
