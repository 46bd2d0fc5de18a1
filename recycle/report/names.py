"""Figures use the paper's names and symbols, where tables use the config's."""

from typing import Any

from recycle.results.display import is_missing, short, text

_BASES = {"stm": "STM", "sts": "STS"} | {
    name: name.title() for name in ("myopic", "quality", "volume", "distance")
}
_NAMES = {
    "instance": {"sachsen_anhalt": "Sachsen-Anhalt", "uk": "UK"},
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


def name_of(values: Any, keys: list[str]) -> str:
    """Such as ``UK, β = 2, STM``."""
    given = {key: text(values[key]) for key in keys if not is_missing(values.get(key))}
    return ", ".join(
        _NAMES[key].get(value, value) if key in _NAMES else f"{_SYMBOLS.get(key, short(key))} = {value}"
        for key, value in given.items()
    )
