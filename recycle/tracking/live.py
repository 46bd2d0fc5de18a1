"""Shows configurations in the UI as they finish. ``mirror`` completes their runs when the sweep ends."""

import math
from typing import Any

from mlflow.entities import Metric, Param

from recycle.tracking import tags
from recycle.tracking.content import parameters, safe_name
from recycle.tracking.experiment import Experiment, is_outdated, milliseconds


class Live:
    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        experiment.open()
        self._shown = {
            _outcome(run.data.tags.get(tags.CONFIG_ID), run.data.metrics)
            for run in experiment.runs()
            if experiment.owns(run) and run.info.status == "FINISHED" and not is_outdated(run)
        }

    def show(
        self, config_id: str, values: dict[str, Any], name: str, metrics: dict[str, float], place: int = 0
    ) -> None:
        """Add a run that stays RUNNING and has no verdict, since its rivals may still be missing."""
        if (outcome := _outcome(config_id, metrics)) in self._shown:
            return
        self._shown.add(outcome)
        run = self._experiment.begin_run(config_id, name, {tags.VERDICT: "pending"}, place)
        now = milliseconds()
        numbers = {safe_name(key): value for key, value in metrics.items() if not math.isnan(value)}
        self._experiment.client.log_batch(
            run.info.run_id,
            metrics=[Metric(key, value, now, 0) for key, value in numbers.items()],
            params=[Param(key, value) for key, value in parameters(values).items()],
        )


def _outcome(config_id: str | None, metrics: dict[str, float]) -> tuple[str | None, str]:
    # Rounded, since the tables may add the same costs in another order.
    return config_id, f"{metrics.get('mean_cost', math.nan):.10g}"
