"""The text on an experiment's page."""

import re

from recycle.analysis.display import LEGEND, RECONSTRUCTIONS, cost_table, label, part_rows
from recycle.results import Results

# MLflow takes 5,000 characters, and the rest of the text needs some.
_LONGEST_TABLE = 3800
# More rows than this cannot fit.
_MOST_ROWS = 200


def description(results: Results, runs_page: str, is_shared: bool) -> str:
    """Markdown, of which the UI shows the first line. It states no result where other sweeps log too."""
    manifest = results.manifest
    lines = [
        f"[Show the runs]({runs_page}): ★ marks each setting's cheapest policy, and any tied with it.",
        "",
    ]
    if is_shared:
        return "\n".join([*lines, "Several sweeps log here. The tag `sweep` tells their runs apart."])
    if len(manifest.parts) == 1 and len(rows := part_rows(results, manifest.parts[0])):
        part = manifest.parts[0]
        cells = cost_table(rows.head(_MOST_ROWS), part)
        table = [list(map(_escaped, line)) for line in [cells.columns, *cells.to_numpy()]]
        table.insert(1, ["---"] * len(cells.columns))
        shown = "\n".join("| " + " | ".join(line) + " |" for line in table)
        if len(rows) <= _MOST_ROWS and len(shown) < _LONGEST_TABLE:
            lines += [shown, "", LEGEND, ""]
        keys = ["policy", *(key for key in part.contender_keys if key != "policy")]
        winners = {label(row, keys) for row in rows[rows["best"]].to_dict("records")}
        if len(winners) == 1 and len(rows) > rows["best"].sum():
            lines[0] = f"**Cheapest in every setting: {_escaped(winners.pop()[:200])}.** {lines[0]}"
    if any(entry.reconstruction for entry in manifest.configurations.values()):
        lines.append(RECONSTRUCTIONS)
    return "\n".join(lines)


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&!$~])", r"\\\1", text)
