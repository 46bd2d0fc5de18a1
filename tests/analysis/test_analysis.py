"""The published tables, against values worked out by hand and with SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from recycle.analysis.comparisons import compare, summarise
from recycle.analysis.display import cost_table
from recycle.analysis.manifest import Entry, Manifest, PartEntry
from recycle.analysis.samples import samples_of

BASE = np.array([100.0, 120, 90, 110, 80])
COSTS = {
    "base": BASE,
    "cheap": BASE - [20, 22, 18, 21, 19],
    "close": BASE - [21, 20, 19, 18, 19],
    "failed": None,
    "elsewhere": 2 * BASE,
}
BOUND = np.array([60.0, 75, 50, 70, 45])
T = stats.t.ppf(0.975, 4)


def study(costs=COSTS, baseline="base", **part_fields):
    entries = {}
    frames = []
    for name, values in costs.items():
        keys = {"instance": "town", "policy": name, "instance.beta": 3 if name == "elsewhere" else 2}
        error = "broke" if values is None else None
        entries[name] = Entry(keys, "", "", "", "t", False, 0 if error else len(values), error)
        if values is not None:
            columns = {"routing_cost": 0.75 * values, "backorder_cost": 0.25 * values, "total_cost": values}
            columns |= {"trips": values % 7, "lower_bound": BOUND, "dual_bound": BOUND + 5}
            frames.append(pd.DataFrame({"config_id": name, "replication": range(len(values))} | columns))
    fields = {"replications": 5, "baseline": {"policy": baseline}, "precision": 0.02} | part_fields
    part = PartEntry(
        "part", "", ["policy", "instance.beta"], list(costs), {}, reference={}, figures=[], **fields
    )
    manifest = Manifest("sweep", "", [part], entries, [], True, False, metrics=["trips"])
    return manifest, pd.concat(frames, ignore_index=True)


def rows_of(*arguments, **options):
    return compare(*study(*arguments, **options)).set_index("config_id")


def limits(row, name):
    return row[[name, f"{name}_low", f"{name}_high"]].tolist()


def around(mean, error):
    return pytest.approx([mean, mean - T * error, mean + T * error])


def ratio_error(top, bottom):
    """The delta method, from the covariance matrix."""
    gradient = np.array([1, -top.mean() / bottom.mean()]) / bottom.mean()
    return math.sqrt(gradient @ np.cov(top, bottom) @ gradient / len(top))


def test_the_summary():
    summary = summarise(*study())
    assert summary.columns.tolist() == [
        *(
            "config_id",
            "instance",
            "policy",
            "instance.beta",
            "replications",
            "mean_cost",
            "ci_low",
            "ci_high",
        ),
        *("routing_cost", "backorder_cost", "trips", "trips_low", "trips_high"),
        *(
            name + end
            for name in ("lower_bound", "gap", "dual_bound", "dual_gap")
            for end in ("", "_low", "_high")
        ),
        "error",
    ]
    assert summary["error"].dtype == "string"
    assert summary["error"].fillna("").tolist() == ["", "", "", "broke", ""]
    assert summary["replications"].tolist() == [5, 5, 5, 0, 5]
    assert summary["instance.beta"].tolist() == [2, 2, 2, 2, 3]
    assert summary.iloc[3, 5:-1].isna().all()
    row = summary.iloc[0]
    assert row[["mean_cost", "ci_low", "ci_high"]].tolist() == around(100, math.sqrt(250 / 5))
    assert row[["routing_cost", "backorder_cost"]].tolist() == [75, 25]
    assert limits(row, "trips") == around(3.4, stats.sem([2, 1, 6, 5, 3]))
    assert limits(row, "lower_bound") == around(60, stats.sem(BOUND))
    assert limits(row, "gap") == around(0.4, ratio_error(BOUND, BASE))
    assert limits(row, "dual_gap") == around(0.35, ratio_error(BOUND + 5, BASE))


def test_the_comparisons():
    rows = rows_of()
    assert rows.index.tolist() == ["base", "cheap", "close", "elsewhere"]
    assert rows[["part", "replications"]].drop_duplicates().to_numpy().tolist() == [["part", 5]]
    assert rows["baseline_id"].tolist() == ["base", "base", "base", "elsewhere"]
    assert rows["best"].tolist() == [False, True, False, True]
    assert rows["tied_with_best"].tolist() == [False, True, True, True]
    assert "precise" not in rows
    row = rows.loc["cheap"]
    assert limits(row, "difference") == around(-20, math.sqrt(2.5 / 5))
    assert limits(row, "relative") == around(-0.2, ratio_error(COSTS["cheap"], BASE))
    assert limits(row, "trips_difference") == around(-0.4, stats.sem(COSTS["cheap"] % 7 - BASE % 7))

    def needed(deviation, width):
        return next(
            n for n in range(2, 10_000) if stats.t.ppf(0.975, n - 1) * deviation / math.sqrt(n) <= width
        )

    assert row["needed_for_mean"] == needed(COSTS["cheap"].std(ddof=1), 0.02 * 80)
    assert row["needed_for_difference"] == needed(math.sqrt(2.5), 0.02 * 100) == 5


def test_what_the_reader_sees():
    manifest, replications = study()
    cells = cost_table(compare(manifest, replications).assign(tuned=""), manifest.parts[0])
    assert cells["mean cost"].tolist() == ["100 ± 20", "80 ± 18", "81 ± 19", "200 ± 39"]
    assert cells["vs baseline"].tolist()[:2] == [
        "–",
        f"-20.0 ± {100 * T * ratio_error(COSTS['cheap'], BASE):.1f}%",
    ]
    assert cells["verdict"].tolist() == ["", "best", "tied", "best"]
    assert [cells[name][0][:6] for name in ("gap to bound", "gap to dual bound")] == ["40.0 ±", "35.0 ±"]


def test_another_baseline_and_one_that_failed():
    assert compare(*study(), {"policy": "cheap"})["difference"].tolist() == pytest.approx([20, 0, 0.6, 0])
    rows = rows_of(baseline="failed")
    assert rows["baseline_id"].tolist()[:3] == ["failed"] * 3
    assert (
        rows[["difference", "relative", "trips_difference", "needed_for_difference"]][:3]
        .isna()
        .all(axis=None)
    )


def test_a_part_uses_only_its_own_number_of_replications():
    assert rows_of(replications=2)["mean_cost"].tolist() == [110, 89, 89.5, 220]
    rows = rows_of(precision=0.25, refined={"base": 5, "cheap": 5, "close": 5, "failed": 5, "elsewhere": 3})
    assert rows[["replications", "precise"]].to_numpy().tolist() == [[5, True]] * 3 + [[3, False]]


def test_a_bound_that_some_replications_lack_is_not_averaged():
    manifest, replications = study()
    replications.loc[0, "lower_bound"] = np.nan
    assert summarise(manifest, replications)["gap"].isna().tolist() == [True, False, False, True, False]
    assert "dual_gap" not in summarise(manifest, replications.drop(columns="dual_bound"))


def test_rows_keep_the_order_of_the_sweep():
    assert list(samples_of(*study())) == ["base", "cheap", "close", "elsewhere"]


def test_a_sweep_in_which_all_failed_has_its_columns():
    manifest, replications = study()
    rows = compare(manifest, replications[:0])
    assert rows.empty
    assert rows.columns.tolist()[:6] == [
        "part",
        "config_id",
        "instance",
        "policy",
        "replications",
        "mean_cost",
    ]
    assert set(rows.columns) <= set(compare(manifest, replications).columns)


def test_values_of_mixed_types_become_text():
    manifest, replications = study()
    manifest.configurations["base"].values["instance.beta"] = [1, 2]
    manifest.configurations["cheap"].values["instance.beta"] = None
    assert summarise(manifest, replications)["instance.beta"].fillna("").tolist() == [
        "[1, 2]",
        "",
        "2",
        "2",
        "3",
    ]


@pytest.mark.parametrize("alternatives", [2, 3, 5])
def test_an_interval_to_the_best_that_includes_zero_always_comes_with_a_tie(alternatives):
    rng = np.random.default_rng(alternatives)
    agreed = 0
    for _ in range(60):
        costs = {f"p{k}": rng.gamma(3, 10) + rng.gamma(2, 10 * (k + 1), 5) for k in range(alternatives)}
        rows = rows_of(costs, "p0")
        for name, row in rows.iterrows():
            if name != "p0" and (row["best"] or rows["best"]["p0"]):
                includes_zero = any(
                    row[f"{kind}_low"] <= 0 <= row[f"{kind}_high"] for kind in ("difference", "relative")
                )
                assert not includes_zero or rows["tied_with_best"][[name, "p0"]].all()
                agreed += includes_zero
    assert agreed > 20
