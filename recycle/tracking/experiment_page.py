"""What an experiment's page opens on: a description, and the columns and order of its table of runs."""

import json
import re

import pandas as pd

from recycle.analysis.column_names import with_limits
from recycle.analysis.comparisons import rankings
from recycle.analysis.display import RECONSTRUCTIONS, cost_table, label, legend, part_rows
from recycle.analysis.manifest import PartEntry
from recycle.analysis.notes import backtest_notes, control_notes, risk_notes
from recycle.analysis.samples import lacks_intervals
from recycle.analysis.sweep_folder import SweepFolder
from recycle.tracking import tags
from recycle.tracking.content import safe_name
from recycle.tracking.experiment import Experiment

_LONGEST_DESCRIPTION = 5000
"""In characters, as older servers allow."""
# More rows than this cannot fit.
_MOST_ROWS = 200
_MOST_KEY_COLUMNS = 6
_RISK_COLUMNS = ("cvar", "vs_baseline/cvar_difference", "quantile")
_FURTHER_COLUMNS = ("ci_low", "ci_high", *map("vs_baseline/{}".format, with_limits("difference")))
_FURTHER_RISK_COLUMNS = (*with_limits("cvar")[1:], *with_limits("vs_baseline/cvar_difference")[1:])


class ExperimentPage:
    def __init__(self, results: SweepFolder, experiment: Experiment, *, is_shared: bool) -> None:
        """``is_shared`` says whether other sweeps log to this experiment."""
        self._results = results
        self._experiment = experiment
        self._is_shared = is_shared
        self._view_key = f"recycle-{tags.digest(experiment.owner)}"
        # Without the workflow type, the UI opens on its pages for language models.
        self._plain_link = f"#/experiments/{experiment.id}/runs?workflowType=machine_learning"
        self.link = f"{self._plain_link}&viewStateShareKey={self._view_key}"

    def views(self) -> dict[str, str]:
        """The tag that ``link`` names. It is what the UI's Share button stores, but is not documented."""
        parts = self._results.manifest.parts
        keys = [key for part in parts for key in part.setting_keys]
        keys += [key for part in parts for key in (*part.policy_keys, *part.tuned_keys)]
        keys = list(dict.fromkeys(key for key in keys if key not in ("policy", "instance.path")))
        has_risk = self._results.manifest.risk is not None
        first = _RISK_COLUMNS if has_risk else ()
        last = _FURTHER_COLUMNS + (_FURTHER_RISK_COLUMNS if has_risk else ())
        # A laptop's screen has room for about three, and the run's name has the keys already.
        columns = [
            ("tags", tags.VS_BASELINE),
            *(("metrics", name) for name in ("mean_cost", *first)),
            *(("params", safe_name(key)) for key in [*keys[:_MOST_KEY_COLUMNS], "policy"]),
            ("tags", tags.VERDICT),
            *(("metrics", name) for name in last),
            *([("tags", "parts")] if len(parts) > 1 else []),
        ]
        widths = {_column(kind, name): _pixels(name) for kind, name in columns}
        view = {
            "selectedColumns": list(widths),
            "columnOrder": list(widths),
            "columnWidths": widths,
            "orderByKey": _column("tags", tags.ROW),
            "orderByAsc": True,
        }
        if self._is_shared:
            view["searchFilter"] = f"tags.{tags.SWEEP} = {_quoted(self._experiment.shown_sweep)}"
        return {f"mlflow.sharedViewState.{self._view_key}": json.dumps(view)}

    def description(self) -> str:
        """Markdown, of which the UI shows the first line. It states no result where other sweeps log too."""
        if self._is_shared:
            stars = "★ marks each setting's cheapest policy, and any tied with it."
            shared = "Several sweeps log here. The tag `sweep` tells their runs apart."
            return f"[Show the runs]({self._plain_link}): {stars}\n\n{shared}"
        manifest = self._results.manifest
        headline = f"[Show the comparison]({self.link}); *Override saved view* keeps it. ★ is best or tied."
        table: list[str] = []
        notes: list[str] = []
        if len(manifest.parts) == 1 and len(rows := part_rows(self._results, manifest.parts[0])):
            part = manifest.parts[0]
            if winner := _winner(rows, part):
                headline = f"**Cheapest in every setting: {_escaped(winner[:200])}.** {headline}"
            if len(rows) <= _MOST_ROWS:
                table = [_markdown(cost_table(rows, part)), legend(rows)]
            notes += map(_escaped, risk_notes(self._results, part))
        if any(entry.reconstruction for entry in manifest.configurations.values()):
            notes.append(RECONSTRUCTIONS)
        notes += map(_escaped, backtest_notes(self._results))
        notes += control_notes(manifest, self._results.comparisons)
        whole = "\n\n".join([headline, *table, *notes])
        if len(whole) <= _LONGEST_DESCRIPTION:
            return whole
        return "\n\n".join([headline, *notes])[:_LONGEST_DESCRIPTION]


def _winner(rows: pd.DataFrame, part: PartEntry) -> str | None:
    """The one that is cheapest in every setting, if nothing is tied with it in any."""
    keys = list(dict.fromkeys(["policy", *part.policy_keys]))
    settings = rankings(rows.to_dict("records"))
    winners = {label(row, keys) for ranking in settings for row in ranking.cheapest}
    is_clear = not any(ranking.tied for ranking in settings) and not lacks_intervals(rows)
    return winners.pop() if len(winners) == 1 and len(rows) > len(settings) and is_clear else None


def _markdown(cells: pd.DataFrame) -> str:
    table = [list(map(_escaped, line)) for line in [cells.columns, *cells.to_numpy()]]
    table.insert(1, ["---"] * len(cells.columns))
    return "\n".join("| " + " | ".join(line) + " |" for line in table)


def _column(kind: str, name: str) -> str:
    return f"{kind}.`{name}`"


def _pixels(heading: str) -> int:
    """The UI would cut long headings to the same letters."""
    return max(110, 7 * len(heading) + 20)


def _quoted(text: str) -> str:
    """MLflow's filters have no escapes, but two kinds of quotes."""
    return f'"{text}"' if "'" in text else f"'{text}'"


def _escaped(text: str) -> str:
    """As plain text within one line of Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&!$~])", r"\\\1", " ↵ ".join(text.splitlines()))
