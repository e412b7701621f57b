"""From the parameters to the radio and the objective, and the checks on both."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import fading
from ..model.types import Objective, Radio
from ..tools.messages import notify
from .defaults import Settings
from .rules import link_count, objective_of
from .sensor_list import SensorList

_PAPERS_WEIGHT = 0.005
_BALANCED = (1e-4, 1e3)  # what a typical packet may cost, in violations of 1
# What the power of a packet follows from, and nothing else does.
LINK_BUDGET = (
    *("carrier_frequency", "bandwidth", "rate", "noise_power_dbm", "path_loss_exponent", "min_power"),
    "access_point",
)
ONLY_FREE_WATTS = "changes only the watts, which are free; raise power_weight"


def radio_for(settings: Settings) -> Radio:
    """Return the radio's constants. Parameters that contradict each other are refused."""
    decibels = settings["rician_factor_db"]
    outage = settings["outage_probability"]
    model = settings["power_model"]
    factor = fading.from_decibels(decibels)
    efficiency = settings["rate"] / settings["bandwidth"]
    threshold = fading.fade_threshold(factor, outage, model)
    if not threshold > 1e-200:
        fix = "use power_model='exact'" if model == "closed_form" else "raise outage_probability"
        raise ValueError(
            f"power_model={model!r} is undefined for rician_factor_db={decibels:g} with "
            f"outage_probability={outage:g}; {fix}"
        )
    if efficiency > 100:
        raise ValueError("rate must be at most 100 bit/s for each Hz of bandwidth; are both in bit/s and Hz?")
    if settings["min_power"] > (settings["max_power"] or math.inf):
        raise ValueError("min_power is above max_power, so no sensor could send")
    noise_power = fading.from_decibels(settings["noise_power_dbm"]) / 1000
    line_of_sight = math.sqrt(2 * factor)
    return Radio(
        power_at_one_metre=fading.power_at_one_metre(
            noise_power, factor, efficiency, settings["carrier_frequency"], threshold
        ),
        path_loss_exponent=settings["path_loss_exponent"],
        line_of_sight=line_of_sight,
        fade_threshold=threshold,
        outage=outage if model == "exact" else fading.outage_at(factor, threshold),
        risky_share=fading.risky_share(line_of_sight, threshold),
        min_power=settings["min_power"],
        max_power=(settings["max_power"] or math.inf) + settings["circuit_power"],
        circuit_power=settings["circuit_power"],
        slot_duration=settings["interval"] / settings["max_connections"],
        battery_energy=settings["battery_energy"] or math.inf,
    )


def has_channel(settings: Settings) -> bool:
    """Return whether a channel or bursts decide the losses, so that the observation shows each chance."""
    return settings.get("blockage") is not None or settings.get("channel") is not None


def has_batteries(scenario: Mapping[str, Any]) -> bool:
    """Return whether the sensors have batteries, going by a scenario's parameters."""
    return scenario.get("battery_energy") is not None


def power_counts(scenario: Mapping[str, Any]) -> bool:
    """Return whether transmit power has a price or drains a battery, going by a scenario's parameters."""
    return scenario.get("power_weight") != 0 or has_batteries(scenario)


def power_has_effect(settings: Settings) -> bool:
    """Return whether transmit power is paid for, limits who can send, or may be read by a user's channel."""
    reads_it = not isinstance(settings["channel"], float | tuple | None)
    return power_counts(settings) or settings["max_power"] is not None or reads_it


def objective_for(settings: Settings) -> Objective:
    """Return the weights and limits of a scenario's cost, in the form that compiled code reads."""
    alpha = settings["power_weight"]
    watts = settings["watts_per_violation"]
    if watts and alpha != _PAPERS_WEIGHT:
        raise ValueError("power_weight and watts_per_violation both state the trade-off; give one of them")
    weight, price = (1.0, 1 / watts) if watts else (1 - alpha, alpha)
    slots = min(settings["max_connections"], link_count(settings))
    kind = objective_of(settings)
    return Objective(settings["required_variance"], kind.allowance, weight, price, slots, kind.charge)


def typical_power(settings: Settings, radio: Radio, sensors: SensorList | None) -> float:
    """Return the watts of a packet from half the region's radius, or the median of the listed powers."""
    listed = sensors.power if sensors else None
    sending = fading.transmit_power(radio, settings["region_radius"] / 2) if listed is None else np.median(listed)
    return float(sending + radio.circuit_power)


def check_balance(settings: Settings, sensors: SensorList | None) -> None:
    """Warn if one term of the cost is negligible. A power weight of exactly 0 or 1 is taken to be meant."""
    objective = objective_for(settings)
    watts = typical_power(settings, radio_for(settings), sensors)
    if objective.weight and objective.price:
        packet = objective.price * watts / objective.weight
        if not _BALANCED[0] <= packet <= _BALANCED[1]:
            notify(
                f"{'power' if packet < 1 else 'uncertainty'} is negligible in the cost: a typical packet of "
                f"{watts:.2g} W costs as much as a violation of {packet:.2g}. For the paper's balance, write "
                f"watts_per_violation = {15 * watts:.2g} in place of power_weight"
            )
