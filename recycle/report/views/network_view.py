"""A sweep over random networks, with the network as the unit of every interval."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from recycle._support.arrays import Floats
from recycle.analysis.across_networks import NETWORK, NetworkComparison
from recycle.analysis.display import span
from recycle.report.views.part_view import View


@dataclass(frozen=True, eq=False)
class AcrossNetworks(View):
    """Each row stands for one configuration on all networks, under the id that it has on the first."""

    each: View
    """The same part, network by network."""

    @cached_property
    def comparison(self) -> NetworkComparison:
        return NetworkComparison(self.results.manifest, self.each.part, self.results.comparisons)

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.comparison.rows

    def sample(self, mean: str) -> Floats:
        """[row, network], with NaN where a configuration failed."""
        return self.comparison.sample(mean)

    @property
    def intervals(self) -> str:
        return self.intervals_over(self.rows["networks"])

    def intervals_over(self, counts: Iterable[int]) -> str:
        return f"Intervals are 95%, across {span(counts, 'network')}."

    def shared_intervals(self, counts: Iterable[int]) -> str:
        return self.intervals_over(counts)


def compared_views(view: View) -> list[View]:
    """What a part's comparing figures show: its random networks taken together, and any other instances."""
    if NETWORK not in view.varying or NETWORK in view.sampled or not view.results.has("across_networks"):
        return [view]
    part = replace(view.part, swept=[key for key in view.part.swept if key != NETWORK])
    is_drawn = view.rows[NETWORK].notna()
    drawn = replace(view, only=frozenset(view.rows["config_id"][is_drawn]))
    # Tuning may choose other values on each network.
    views: list[View] = [AcrossNetworks(view.results, replace(part, tuned={}), drawn)]
    if not is_drawn.all():
        views.append(View(view.results, part, only=frozenset(view.rows["config_id"][~is_drawn])))
    return views
