"""The one module of ``voi_gym`` that ``voi_baselines`` and ``voi_train`` import. Unlike public names, it may change.

It lists all that they may rely on, so a change to anything else in ``voi_gym`` cannot reach them.
"""

from ..compiler.jit import helper, inline, kernel, lean_kernel, routine
from ..compiler.notice import announced
from ..compiler.scratch import scratch_matrix
from ..engine.actions import action_masks
from ..engine.coding import BoxCoding, DiscreteCoding
from ..engine.decoder import Decoder
from ..engine.ranking import Ranking, top_of
from ..envs.copies import Copies, scenario_of
from ..envs.flags import add_scenario_flags, chosen_task
from ..envs.layers import changer_in, has_own_masks, layers_of, masks_of, spaces_of
from ..envs.ranked import RankedView, VectorRankedView, compress_reward
from ..envs.registry import DEFAULT_ID
from ..envs.task import Task, task_for
from ..model.battery import packets_in
from ..model.filter import absorb, absorb_all, copy_matrix, predict_each
from ..model.links import Offer, offer_of, offers_in, packets_left, rows_of
from ..model.objective import excess, uncertainty
from ..model.observation import clamp
from ..model.ranking import information_unit, missing_information, needs_of_kinds, rank_per_watt
from ..model.sensors import clear_out_of_range
from ..model.types import Array, Channel, Features, Groups, Model, Objective, Situation
from ..render import style
from ..scenario.record import differences, record
from ..scenario.scenario import Scenario, as_scenario, parameters
from ..scenario.toml import importable
from ..tools import checks, files
from ..tools.imports import load_object, require
from ..tools.machine import check_memory
from ..tools.messages import brief, notify, one_line, printable, unknown
from ..tools.pool import Job, Lost, can_be_pickled, connected_to_ray, run_jobs
from ..tools.progress import progress_bar
from ..tools.shell import Parser, add_worker_flags, run_command
from .base import Agent, Bound, Inexact, Scheduler
from .episodes import TRAINING_SEEDS, VALIDATION_SEEDS, check_length, mean_per_episode, play
from .finding import normaliser_paths
from .ranked import RankedAgent

# fmt: off
__all__ = [  # noqa: RUF022
    # What an agent is, and what it decides on.
    "Agent", "Bound", "Inexact", "RankedAgent", "Scheduler",
    "Array", "Channel", "Features", "Groups", "Model", "Objective", "Offer", "Situation", "offer_of", "offers_in",
    "rows_of",
    # The model's equations, and how to compile code that calls them.
    "absorb", "absorb_all", "clamp", "clear_out_of_range", "copy_matrix", "excess",
    "information_unit", "missing_information", "needs_of_kinds", "packets_in",
    "packets_left", "predict_each", "rank_per_watt", "uncertainty",
    "announced", "helper", "inline", "kernel", "lean_kernel", "routine", "scratch_matrix",
    # Environments and their views, and playing them.
    "DEFAULT_ID", "Scenario", "Task", "as_scenario", "differences", "parameters", "record", "task_for",
    "Copies", "changer_in", "has_own_masks", "layers_of", "masks_of", "scenario_of", "spaces_of", "top_of",
    "BoxCoding", "Decoder", "DiscreteCoding", "RankedView", "Ranking", "VectorRankedView", "action_masks",
    "compress_reward", "normaliser_paths",
    "TRAINING_SEEDS", "VALIDATION_SEEDS", "check_length", "mean_per_episode", "play",
    # What a command needs.
    "Parser", "add_scenario_flags", "add_worker_flags", "chosen_task", "run_command",
    "Job", "Lost", "can_be_pickled", "connected_to_ray", "run_jobs",
    "check_memory", "checks", "files", "notify", "printable", "progress_bar", "require", "style",
    "brief", "importable", "load_object", "one_line", "unknown",
]
# fmt: on
