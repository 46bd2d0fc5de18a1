"""How often the 95% intervals of the quantile and the CVaR cover the truth, on laws whose tails are known."""

import numpy as np
import pandas as pd
from scipy import integrate, stats

from recycle.analysis.risk import cvar, cvar_difference, quantile, quantile_difference

LAWS = {
    "normal": stats.norm(1000, 100),
    "exponential": stats.expon(1000, 300),
    "lognormal, sigma 0.5": stats.lognorm(0.5, 1000, 300),
    "lognormal, sigma 1": stats.lognorm(1, 1000, 300),
    "Pareto, index 3": stats.pareto(3, 1000, 300),
}
SIZES = (0.9, 100), (0.95, 200), (0.9, 1000)
"""Levels, each with a number of replications."""
TRIALS = 4000


def coverage(law, level: float, count: int) -> dict[str, float]:
    """Differences are to a policy that costs 30% less, and whose luck has a correlation of 0.8."""
    first, noise = np.random.default_rng(1).standard_normal((2, TRIALS, count))
    costs = law.ppf(stats.norm.cdf(first))
    others = 0.7 * law.ppf(stats.norm.cdf(0.8 * first + 0.6 * noise))
    true_cvar = integrate.quad(law.ppf, level, 1)[0] / (1 - level)
    pairs = list(zip(costs, others, strict=True))
    found = {
        "cvar": ([cvar(each, level) for each in costs], true_cvar),
        "cvar_difference": ([cvar_difference(*pair, level) for pair in pairs], 0.3 * true_cvar),
        "quantile": ([quantile(each, level) for each in costs], law.ppf(level)),
        "quantile_difference": ([quantile_difference(*pair, level) for pair in pairs], 0.3 * law.ppf(level)),
    }
    return {
        name: np.mean([each.low <= truth <= each.high for each in intervals])
        for name, (intervals, truth) in found.items()
    }


def main() -> None:
    rows = [
        {"law": name, "level": str(level), "replications": count} | coverage(law, level, count)
        for name, law in LAWS.items()
        for level, count in SIZES
    ]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
