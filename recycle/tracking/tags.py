"""The tags by which a sweep knows its runs, and the telling apart of those that people have added."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

CONFIG_ID = "config_id"
SWEEP = "sweep"
VERDICT = "verdict"
VS_BASELINE = "vs_baseline"
"""The relative difference as the tables print it. A metric's column shows neither percent nor interval."""
OWNER = "recycle.owner"
ESTIMATE = "recycle.estimate"
"""The column of ``replications`` that the run's mean cost comes from."""
ROW = "recycle.row"
"""The run's place in the table that the sweep's link opens."""
SERIES = "recycle.series"
"""A digest of the run's stepped metrics."""
COMPLETE = "recycle.complete"
"""A digest of all that the run holds, once its status is FINISHED."""
OUTDATED = "outdated"
"""The verdict of a run that the server would not let us delete."""

COLOUR = "mlflow.runColor"
"""What the UI stores when a user picks a run's colour."""
RUN_NAME = "mlflow.runName"
"""Setting it renames the run."""
NOTE = "mlflow.note.content"
"""MLflow's name for the description of a run or an experiment."""
OUR_NOTE = "recycle.note"
"""On an experiment: a digest of the description that a sweep wrote."""
MOVED_FROM = "recycle.moved_from"
"""On an experiment: the ids of those that had its name before the ``output_dir`` was moved."""

_PLAIN_NAMES = {CONFIG_ID, SWEEP, VERDICT, VS_BASELINE, "baseline", "parts", "command"}


def read(tags: Mapping[str, str], name: str) -> str | None:
    """One of our tags. Earlier releases wrote them under MLflow's own prefix."""
    return tags.get(name, tags.get(f"mlflow.{name}"))


def added_by_people(tags: Mapping[str, str]) -> dict[str, str]:
    return {
        name: value
        for name, value in tags.items()
        if name == NOTE or not (name in _PLAIN_NAMES or name.startswith(("mlflow.", "recycle.")))
    }


def digest(content: Any) -> str:
    """Stored runs carry these digests, so the recipe must stay."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
