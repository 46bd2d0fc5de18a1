"""Figures use the paper's names and symbols, where tables use the config's."""

import zlib
from typing import Any

from recycle.analysis.display import is_missing, short, text

_LONGEST_VALUE = 80
_BASES = {"stm": "STM", "sts": "STS"} | {
    name: name.title() for name in ("myopic", "quality", "volume", "distance", "threshold", "schedule")
}
_NAMES = {
    "instance": {"sachsen_anhalt": "Sachsen-Anhalt", "uk": "UK", "random": "Random networks"},
    "variant": {"none": "no variant"},
    "policy": _BASES
    | {f"{name}_m": f"{shown}+M" for name, shown in _BASES.items()}
    | {"stm_q": "STM(q)", "stm_plus": "STM+", "stm_tuned": "STM tuned"},
}
_SYMBOLS = {
    "instance.beta": "β",
    "instance.loss_cov": "COV",
    "instance.vehicle_capacity": "Q",
    "instance.backorder_cost": "f",
    "instance.cost_per_minute": "c",
    "policy.gamma": "γ",
    "policy.horizon": "h",
}
_AXES = {
    "instance": "Instance",
    "instance.beta": "Processing capacity β (× demand)",
    "instance.loss_cov": "Loss volatility (coefficient of variation)",
    "instance.periods": "Periods",
    "instance.vehicle_capacity": "Vehicle capacity ({unit})",
    "instance.backorder_cost": "Backorder cost (EUR/{unit})",
    "instance.cost_per_minute": "Routing cost (EUR/min)",
    "instance.service_minutes": "Service time (min)",
    "instance.max_route_minutes": "Working time (min)",
    "instance.demand": "Demand ({unit}/period)",
    "instance.initial_stock": "Initial stock ({unit})",
    "instance.speed": "Speed (km/h)",
    "instance.suppliers": "Suppliers",
    "instance.season": "Season",
    "instance.supply": "Law of supply",
    "instance.common_factor": "Common factor of supply (correlation)",
    "instance.season_start": "Start of the season (period)",
    "instance.season_strength": "Strength of the season",
    "instance.overflow_cost": "Overflow cost (EUR/{unit})",
    "instance.holding_cost": "Holding cost at the plant (EUR/{unit} and period)",
    "instance.trucks": "Trucks",
    "instance.tip_minutes": "Tipping time (min)",
    "instance.max_routes": "Most routes in a period",
    "instance.processing_capacity": "Processing capacity ({unit}/period)",
    "instance.container_periods": "Container size (periods of supply)",
    "instance.known_losses": "Losses are known",
    "instance.learn_losses": "Losses are learnt",
    "instance.prior_loss": "Loss expected before any load",
    "variant": "Variant",
    "policy": "Policy",
    "policy.load": "Load",
    "policy.gamma": "Discount γ (share of a direct trip)",
    "policy.horizon": "Horizon (periods)",
    "policy.scenarios": "Scenarios",
    "policy.surplus": "Surplus (× need)",
    "policy.periods_ahead": "Supply looked ahead (periods)",
    "policy.fill": "Planned fill (share of a container)",
}


def name_of(values: Any, keys: list[str]) -> str:
    """Such as ``UK, β = 2, STM``. It passes over the keys that this configuration lacks."""
    words = []
    for key in keys:
        if not is_missing(values.get(key)) or can_be_unset(key):
            value = value_name(key, values.get(key))
            words.append(value if key in _NAMES else f"{_SYMBOLS.get(key, short(key))} = {value}")
    return ", ".join(words)


def can_be_unset(key: str) -> bool:
    """Whether no value is a choice of its own, as in ``instance.max_routes=null``."""
    return key.startswith("instance.") and key != "instance.path"


def value_name(key: str, value: Any) -> str:
    if is_missing(value):
        return "not set"
    spelled = text(value)
    # The points of a sampled design have all the digits of a float.
    if isinstance(value, float) and not value.is_integer() and len(spelled) > 8:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if len(spelled) > _LONGEST_VALUE:
        # The checksum keeps apart two values that differ only in what is cut.
        return f"{short_name(spelled, _LONGEST_VALUE - 6)} #{zlib.crc32(ascii(spelled).encode()) % 2**16:04x}"
    return _NAMES.get(key, {}).get(spelled, spelled)


def axis_name(key: str, unit: str) -> str:
    return _AXES[key].format(unit=unit) if key in _AXES else key


def short_name(name: str, most: int = 26) -> str:
    """A name cut in the middle, since repeated names differ at the end."""
    end = max(5, most // 4)
    return name if len(name) <= most else f"{name[: most - end - 1]}…{name[-end:]}"
