"""An episode as a GIF, with several agents side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from PIL import Image

from ..agents.finding import make_agent
from ..envs.single import RENDER_FPS, VoISchedEnv
from ..evaluation.episodes import Driver
from ..model.types import Array
from ..scenario.scenario import Scenario
from ..tools.files import PathLike, atomic
from ..tools.progress import progress_bar

_ACROSS = 3


def _frames(name: str, agent: Any, scenario: Scenario, seed: int, steps: int, costs: list[float]) -> Iterator[Array]:
    env = VoISchedEnv(scenario, "rgb_array")
    assert env._viewer is not None
    env._viewer.title = name
    driver = Driver(make_agent(agent, env), [seed])
    observation, _ = env.reset(seed=seed)
    for _ in range(steps):
        observation, reward, *_ = env.step(np.reshape(driver.act(observation[None]), -1))
        costs.append(-reward)
        yield env.render()


def _tiled(frames: tuple[Array, ...], scale: float) -> Image.Image:
    across = min(len(frames), 2 if len(frames) == 4 else _ACROSS)
    padded = [*frames, *[np.full_like(frames[0], 255)] * (-len(frames) % across)]
    image = Image.fromarray(np.vstack([np.hstack(padded[at : at + across]) for at in range(0, len(padded), across)]))
    return image.resize((round(image.width * scale), round(image.height * scale)), Image.Resampling.LANCZOS)


def write_gif(
    path: PathLike, agents: Mapping[str, Any], scenario: Scenario, seed: int, steps: int, scale: float
) -> dict[str, float]:
    """Returns each agent's mean cost."""
    costs: dict[str, list[float]] = {name: [] for name in agents}
    films = [_frames(name, agent, scenario, seed, steps, costs[name]) for name, agent in agents.items()]
    images: list[Image.Image] = []
    with progress_bar() as bar:
        for frames in bar.track(zip(*films, strict=True), total=steps, description="drawing"):
            # One palette for all frames lets the file store only what changes.
            image = _tiled(frames, scale)
            palette = images[0] if images else image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
            images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    with atomic(path) as file:
        images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=1000 // RENDER_FPS, loop=0)
    return {name: float(np.mean(each)) for name, each in costs.items()}
