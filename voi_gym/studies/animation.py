"""An episode as a GIF, with several agents side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from PIL import Image

from ..agents.calling import describe_error
from ..agents.episodes import find_convention, make_driver
from ..envs.task import Task
from ..model.types import Array
from ..render import FRAMES_PER_SECOND
from ..render.renderer import Renderer
from ..tools.files import PathLike, atomic
from ..tools.machine import check_memory
from ..tools.progress import progress_bar

_ACROSS = 3


def _frames(name: str, agent: Any, task: Task, seed: int, steps: int, costs: list[float]) -> Iterator[Array]:
    """The last frame stands while other agents' episodes go on."""
    env: Any = task.make_for_scoring()
    base, over = env.unwrapped, False
    try:
        driver = make_driver(agent, env, find_convention(agent, task, seed)[0])
        observation, _ = env.reset(seed=seed)
        driver.begin([seed])
        renderer = Renderer(base.simulator.scenario, title=name)
        renderer.begin(base.simulator.batch, 0)
        for _ in range(steps):
            if not over:
                observation, reward, terminated, truncated, _ = env.step(driver.act(observation))
                costs.append(-reward)
                renderer.add(base.simulator, base.outcome._replace(reward=np.array([reward], float)), 0)
                over = terminated or truncated
            yield renderer.frame()
    except Exception as error:
        raise ValueError(f"{name} failed: {describe_error(error)}") from error


def _tiled(frames: tuple[Array, ...], scale: float) -> Image.Image:
    across = min(len(frames), 2 if len(frames) == 4 else _ACROSS)
    padded = [*frames, *[np.full_like(frames[0], 255)] * (-len(frames) % across)]
    image = Image.fromarray(np.vstack([np.hstack(padded[at : at + across]) for at in range(0, len(padded), across)]))
    return image.resize((round(image.width * scale), round(image.height * scale)), Image.Resampling.LANCZOS)


def write_gif(
    path: PathLike, agents: Mapping[str, Any], task: Task, seed: int, steps: int, scale: float
) -> dict[str, float]:
    """Returns each agent's mean cost."""
    check_memory("the film", 6e5 * len(agents) * steps * scale**2, "lower --steps or --scale")
    costs: dict[str, list[float]] = {name: [] for name in agents}
    films = [_frames(name, agent, task, seed, steps, costs[name]) for name, agent in agents.items()]
    images: list[Image.Image] = []
    with progress_bar() as bar:
        for frames in bar.track(zip(*films, strict=True), total=steps, description="drawing"):
            # One palette for all frames lets the file store only what changes.
            image = _tiled(frames, scale)
            palette = images[0] if images else image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
            images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    with atomic(path) as file:
        images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=1000 // FRAMES_PER_SECOND, loop=0)
    return {name: float(np.mean(each)) for name, each in costs.items()}
