import html
import re
import shutil
import sys

import pandas as pd
import pytest

from recycle._support.paths import DATA
from recycle.report.__main__ import main as rebuild
from recycle.report.claims import check_claims


def page(results):
    return (results.folder / "report.html").read_text(encoding="utf-8")


def figures(results):
    return {path.stem.partition("-")[2] for path in (results.folder / "figures").glob("*.png")}


def test_the_beta_report_is_self_contained_and_has_figures_8_and_9(sweep):
    results = sweep("+experiment=beta", "report=true", "instance.periods=4", load="beta")
    assert {"relative-beta", "capacity_use-sachsen_anhalt", "split", "routes-sachsen_anhalt"} <= figures(
        results
    )
    assert {address[:5] for address in re.findall(r'src="([^"]*)"', page(results))} == {"data:"}
    exports = {path.relative_to(results.folder).as_posix() for path in results.folder.glob("*/*.*")}
    assert set(re.findall(r'href="([^#"][^"]*)"', page(results))) == exports
    assert "reconstructions" in page(results)
    assert (results.folder / "figures" / "beta-split.pdf").read_bytes().startswith(b"%PDF")

    cheapest = results.summary.loc[results.summary.groupby("instance.beta")["mean_cost"].idxmin()]
    assert pd.read_csv(results.folder / "tables" / "beta-winners.csv")["cheapest"].tolist() == list(
        cheapest["policy"]
    )
    assert (
        f"{cheapest['mean_cost'].iloc[0]:,.0f} $\\pm$"
        in (results.folder / "tables" / "beta-costs.tex").read_text()
    )


def test_figures_follow_what_was_swept_and_stale_ones_go(sweep, monkeypatch):
    # Only the files' names matter here, and rendering takes most of a report's time.
    monkeypatch.setattr("recycle.report.build.spare_cores", lambda: 0)
    monkeypatch.setattr("recycle.report.drawing.rendering.render", lambda figure: {"png": b"", "pdf": b""})
    quick = "report=true", "supplier_traces=false", "instance.periods=2"
    results = sweep("+grid={policy:[volume,volume_m],policy.surplus:[0,1],instance.loss_cov:[0,0.5]}", *quick)
    assert {"cost-surplus", "cost-loss_cov", "difference-loss_cov"} <= figures(results)
    (results.folder / "figures" / "my-own.png").touch()
    assert figures(sweep("policy=volume", "replications=1", *quick)) == {
        "split",
        "traces-sachsen_anhalt",
        "own",
    }


def test_names_stay_text(sweep, tmp_path):
    names = {"A": "<script>x</script>", "D": "=1+1", "B": r"$\\oops{$"}
    folder = tmp_path / "=2+2 <b>&$"
    folder.mkdir()
    for path in (DATA / "sachsen_anhalt").glob("*.csv"):
        (folder / path.name).write_text(re.sub(r"\b[ABD]\b", lambda found: names[found[0]], path.read_text()))
    arguments = "policy=volume", "instance.max_route_minutes=260", "figures=[suppliers]", "report=true"
    results = sweep(f"instance.path='{folder}'", *arguments)
    assert "<script" not in page(results)
    assert "<b>" not in page(results)
    assert html.escape(names["A"]) in page(results)
    assert "reconstructions" not in page(results)
    assert (
        pd.read_csv(results.folder / "tables" / "default-costs.csv")["instance"].item() == f"'{folder.name}"
    )
    assert r"\textless{}b\textgreater{}\&\$" in (results.folder / "tables" / "default-costs.tex").read_text()
    assert set(names.values()) <= set(results.table("suppliers")["supplier"])


def test_the_report_is_rebuilt_without_the_store(sweep, tmp_path, monkeypatch):
    results = sweep("policy=volume_m", "+tune={policy.surplus:[0,1]}", "report=true", "supplier_traces=false")
    before = page(results)
    shutil.rmtree(tmp_path / "_store")
    (results.folder / "report.html").unlink()
    monkeypatch.setattr(sys, "argv", ["report", str(results.folder), "--no-mlflow"])
    rebuild()
    assert page(results) == before
    assert "tuning" in figures(results)


def test_the_paper_experiment_gives_every_claim_its_numbers(sweep):
    small = "instance.periods=4", "tuning.replications=2", "policy.horizon=1", "policy.scenarios=2"
    results = sweep("+experiment=paper", *small, load="paper")
    claims = check_claims(results).set_index("paper")
    assert not claims["ours"].str.startswith("needs").any()

    costs = results.comparisons.query("part == 'intra_period'").pivot(
        index="instance", columns="policy", values="mean_cost"
    )
    saving = 100 * (1 - costs["sts"] / costs["myopic"]).mean()
    assert f"saving {saving:+.1f} ±" in claims.loc["STS saves 17.83% over Myopic on average", "ours"]
    assert results.summary["config_id"].is_unique
    assert len(results.summary) < len(results.comparisons)


def test_a_claim_without_its_experiment_is_undecided(sweep):
    claims = check_claims(sweep("policy=volume"))
    assert set(claims["verdict"]) == {"undecided"}


def test_a_folder_without_a_sweep_is_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["report", str(tmp_path)])
    with pytest.raises(SystemExit):
        rebuild()
    assert "holds no finished sweep" in capsys.readouterr().err
