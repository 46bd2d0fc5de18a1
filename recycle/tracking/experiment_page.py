"""What an experiment's page opens on: a description, and the columns and order of its table of runs."""

import json
import re

from recycle.analysis.comparisons import rankings
from recycle.analysis.display import RECONSTRUCTIONS, cost_table, label, legend, part_rows
from recycle.analysis.notes import backtest_notes, control_notes
from recycle.analysis.samples import lacks_intervals
from recycle.analysis.sweep_folder import SweepFolder
from recycle.tracking import tags
from recycle.tracking.content import safe_name
from recycle.tracking.experiment import Experiment

# Older servers take 5,000 characters, and the rest of the text needs some.
_LONGEST_TABLE = 3400
# More rows than this cannot fit.
_MOST_ROWS = 200
# With more, the costs would be off the screen. The run's name has the rest.
_MOST_KEY_COLUMNS = 6
_COST_COLUMNS = ("mean_cost", "ci_low", "ci_high")
_DIFFERENCE_COLUMNS = tuple(
    f"vs_baseline/{name}" for name in ("difference", "relative", "difference_low", "difference_high")
)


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
        keys += [key for part in parts for key in (*part.contender_keys, *part.tuned_keys)]
        keys = list(dict.fromkeys(key for key in keys if key not in ("policy", "instance.path")))
        columns = [
            *(_column("params", safe_name(key)) for key in [*keys[:_MOST_KEY_COLUMNS], "policy"]),
            *(_column("metrics", name) for name in (*_COST_COLUMNS, *_DIFFERENCE_COLUMNS)),
            _column("tags", tags.VERDICT),
            *([_column("tags", "parts")] if len(parts) > 1 else []),
        ]
        view = {
            "selectedColumns": columns,
            "columnOrder": columns,
            "columnWidths": {_column("metrics", name): _pixels(name) for name in _DIFFERENCE_COLUMNS},
            "orderByKey": _column("tags", tags.ROW),
            "orderByAsc": True,
        }
        if self._is_shared:
            view["searchFilter"] = f"tags.{tags.SWEEP} = {_quoted(self._experiment.shown_sweep)}"
        return {f"mlflow.sharedViewState.{self._view_key}": json.dumps(view)}

    def description(self) -> str:
        """Markdown, of which the UI shows the first line. It states no result where other sweeps log too."""
        stars = "★ marks each setting's cheapest policy, and any tied with it."
        if self._is_shared:
            shared = "Several sweeps log here. The tag `sweep` tells their runs apart."
            return f"[Show the runs]({self._plain_link}): {stars}\n\n{shared}"
        manifest = self._results.manifest
        lines = [f"[Show the comparison]({self.link}): {stars}", ""]
        if len(manifest.parts) == 1 and len(rows := part_rows(self._results, manifest.parts[0])):
            part = manifest.parts[0]
            cells = cost_table(rows.head(_MOST_ROWS), part)
            table = [list(map(_escaped, line)) for line in [cells.columns, *cells.to_numpy()]]
            table.insert(1, ["---"] * len(cells.columns))
            shown = "\n".join("| " + " | ".join(line) + " |" for line in table)
            if len(rows) <= _MOST_ROWS and len(shown) < _LONGEST_TABLE:
                lines += [shown, "", legend(rows), ""]
            keys = ["policy", *(key for key in part.contender_keys if key != "policy")]
            settings = rankings(rows.to_dict("records"))
            winners = {label(row, keys) for ranking in settings for row in ranking.cheapest}
            is_clear = not any(ranking.tied for ranking in settings) and not lacks_intervals(rows)
            if len(winners) == 1 and len(rows) > len(settings) and is_clear:
                lines[0] = f"**Cheapest in every setting: {_escaped(winners.pop()[:200])}.** {lines[0]}"
        if any(entry.reconstruction for entry in manifest.configurations.values()):
            lines.append(RECONSTRUCTIONS)
        lines += backtest_notes(manifest, self._results.comparisons)
        lines += control_notes(manifest, self._results.comparisons)
        return "\n".join(lines)


def _column(kind: str, name: str) -> str:
    return f"{kind}.`{name}`"


def _pixels(heading: str) -> int:
    """The UI would cut all these headings to the same letters."""
    return 7 * len(heading) + 20


def _quoted(text: str) -> str:
    """MLflow's filters have no escapes, but two kinds of quotes."""
    return f'"{text}"' if "'" in text else f"'{text}'"


def _escaped(text: str) -> str:
    """As plain text within one line of Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&!$~])", r"\\\1", " ↵ ".join(text.splitlines()))
