"""What MLflow holds after a sweep. To save its start-up, these tests do the writer's work in this process."""

import json
import shutil
import socket
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import parse_qs
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import Metric, ViewType
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import PERMISSION_DENIED

from recycle.policies import Rule
from recycle.results import load_results
from recycle.tracking import tags
from recycle.tracking.backend import Backend
from recycle.tracking.connection import connect
from recycle.tracking.content import Artifacts, RowsByConfiguration, safe_name
from recycle.tracking.experiment import Experiment
from recycle.tracking.experiment_page import ExperimentPage
from recycle.tracking.mirror import Live, Mirror
from tests.commands import Command, batches, place_empty_database

PAIR = "+grid={policy:[volume,distance]}", "instance.periods=4"
TUNED = "+grid={policy:[volume,volume_m]}", "+tune={policy.surplus:[0,0.5,1]}", "tuning.replications=2"
NOTES = {"mlflow.note.content": "ask about this one", "reviewed": "yes"}


def experiment_of(folder, name=None):
    backend = Backend(folder.parent)
    if backend.is_own:
        place_empty_database(folder.parent)
    return Experiment(connect(backend), backend, folder.name, name or folder.name)


def log(results, name=None, experiment=None):
    experiment = experiment or experiment_of(results.folder, name)
    Mirror(experiment, results).log(lambda: None)
    return experiment.client


def runs(client, name="default", view=ViewType.ACTIVE_ONLY):
    return client.search_runs([client.get_experiment_by_name(name).experiment_id], run_view_type=view)


def ids(found):
    return {run.info.run_id for run in found}


def write_notes(client, found):
    for run in found:
        for name, value in NOTES.items():
            client.set_tag(run.info.run_id, name, value)
    return [run.data.tags["config_id"] for run in found]


def notes(found):
    written = {run.data.tags["config_id"]: run.data.tags.items() & NOTES.items() for run in found}
    return {config_id: dict(each) for config_id, each in written.items() if each}


def assert_mirrored(found, results):
    """These runs are the summary's rows, and the best has the star."""
    logged = [(run.data.tags["config_id"], run.data.metrics["mean_cost"]) for run in found]
    summary = results.summary
    assert sorted(logged) == sorted(zip(summary["config_id"], summary["mean_cost"], strict=True))
    assert {run.info.status for run in found} == {"FINISHED"}
    starred = {run.data.tags["config_id"] for run in found if run.info.run_name.startswith("★")}
    rows = results.comparisons
    assert starred == set(rows[rows["best"] | rows["tied_with_best"]]["config_id"])


def assert_whole(client, results, scratch):
    assert_mirrored(runs(client), results)
    found = {run.data.tags["config_id"]: run for run in runs(client)}
    for row in results.comparisons.to_dict("records"):
        run = found[row["config_id"]]
        assert (run.data.params["policy"], run.data.params["instance.beta"]) == (row["policy"], "2")
        for name in ("ci_low", "ci_high", "routing_cost", "backorder_cost", "replications"):
            assert run.data.metrics[name] == row[name]
        for name in ("difference", "relative_high"):
            assert run.data.metrics[f"vs_baseline/{name}"] == row[name]
        assert "policy.surplus" not in run.data.metrics
        timings = results.timings.set_index(["config_id", "stage"])["decision_ms"]
        assert run.data.metrics["decision_ms"] == timings[row["config_id"], "evaluation"]
        periods = results.table("periods", config_id=row["config_id"])
        history = client.get_metric_history(run.info.run_id, "period/collected")
        assert len(history) == 20
        means = periods.groupby("period")["collected"].mean().to_dict()
        assert {each.step: each.value for each in history} == pytest.approx(means)
        folder = scratch / run.info.run_id
        folder.mkdir(exist_ok=True)
        client.download_artifacts(run.info.run_id, "", str(folder))
        for table in ("periods", "suppliers", "replications"):
            own = results.table(table, config_id=row["config_id"])
            assert pd.read_parquet(folder / f"{table}.parquet").equals(own)
        assert "replications" in (folder / "config.yaml").read_text()
    curve = client.get_metric_history(run.info.run_id, "tuning/default/mean_cost")
    steps = enumerate(results.table("tuning")["mean_cost"], 1)
    assert {each.step: each.value for each in curve} == dict(steps)


def test_each_configuration_has_one_run_however_often_it_is_logged(sweep, tmp_path):
    root = tmp_path / "odd name %41 ü"
    study, folder = (*TUNED, f"output_dir='{root}'"), f"{root.name}/default"
    results = sweep(*study, load=folder)
    client = log(results)
    assert_whole(client, results, tmp_path)
    first = ids(runs(client))

    results = sweep(*study, "baseline=volume_m", load=folder)
    shutil.rmtree(root / "_artifacts")
    assert_whole(log(results), results, tmp_path)
    assert ids(runs(client, view=ViewType.ALL)) == first

    [noted] = write_notes(client, runs(client)[:1])
    results = sweep(*study, "replications=5", load=folder)
    assert_whole(log(results), results, tmp_path)
    assert ids(runs(client)).isdisjoint(first)
    assert notes(runs(client)) == {noted: NOTES}
    assert sorted(path.name for path in tmp_path.glob("**/mlflow.db")) == ["mlflow.db"]
    reserved = {name for run in runs(client) for name in run.data.tags if name.startswith("mlflow.")}
    assert reserved == {"mlflow.runName", "mlflow.source.name", "mlflow.note.content", "mlflow.runColor"}


def test_runs_that_are_no_longer_rows_go_and_a_users_own_stay(sweep):
    client = log(sweep(*PAIR))
    experiment_id = client.get_experiment_by_name("default").experiment_id
    own = client.create_run(experiment_id, tags={"config_id": runs(client)[0].data.tags["config_id"]})
    client.set_experiment_tag(experiment_id, "mlflow.note.content", "mine")

    results = sweep("+grid={policy:[volume,quality]}", "instance.periods=4")
    found = runs(log(results))
    assert own.info.run_id in ids(found)
    assert_mirrored([run for run in found if run.info.run_id != own.info.run_id], results)
    assert client.get_experiment(experiment_id).tags["mlflow.note.content"] == "mine"


def test_an_edited_policy_leaves_no_run_with_its_old_numbers_or_star(python_sweep):
    def edited(surplus):
        class Mine:
            def decide(self, state, context):
                return Rule("volume", surplus).decide(state, context)

        metrics = [longest_period]
        return python_sweep(
            {"grid": {"policy": [Mine(), "volume_m"]}, "policy.surplus": 0.5, "metrics": metrics}
        )

    before = edited(1.0)
    old_costs = before.summary["mean_cost"].tolist()
    log(before)
    found = runs(log(after := edited(0.0)))
    assert after.summary["mean_cost"][0] != old_costs[0]
    assert_mirrored(found, after)
    rows = after.comparisons.set_index("config_id")
    for run in found:
        row = rows.loc[run.data.tags["config_id"]]
        assert run.data.metrics["longest_period_high"] == row["longest_period_high"]
        assert run.data.metrics["vs_baseline/longest_period_difference"] == row["longest_period_difference"]


def longest_period(trace, instance):
    return max(period.routing_cost for period in trace.periods)


def test_a_number_that_the_tables_have_lost_is_not_left_in_a_run(sweep):
    results = sweep(*PAIR)
    wider = load_results(results.folder)
    wider.summary["dual_bound"] = [1.0, 2.0]
    assert sorted(run.data.metrics["dual_bound"] for run in runs(log(wider))) == [1, 2]
    found = runs(log(results))
    assert_mirrored(found, results)
    assert not any("dual_bound" in run.data.metrics for run in found)


def test_a_deleted_experiment_comes_back_with_one_run_each(sweep):
    log(sweep(*PAIR, "replications=2"))
    client = log(results := sweep(*PAIR))
    experiment_id = client.get_experiment_by_name("default").experiment_id
    client.create_run(experiment_id)
    client.delete_experiment(experiment_id)
    assert_mirrored(runs(log(results)), results)


def test_a_moved_output_dir_keeps_its_artifacts_with_it(sweep, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    client = log(sweep(*PAIR, f"output_dir={old}", load="old/default"))
    client.set_experiment_tag(runs(client)[0].info.experiment_id, "mlflow.note.content", "mine")
    [noted] = write_notes(client, runs(client)[:1])
    old.rename(new)
    client = log(results := load_results(new / "default"))
    assert_mirrored(runs(client), results)
    for run in runs(client):
        assert run.info.artifact_uri.startswith(new.as_uri())
        assert "periods.parquet" in [each.path for each in client.list_artifacts(run.info.run_id)]
    assert not old.exists()
    assert notes(runs(client)) == {noted: NOTES}
    assert {each.name for each in client.search_experiments()} == {"Default", "default"}
    assert client.get_experiment_by_name("default").tags["mlflow.note.content"] == "mine"


def test_two_sweeps_of_one_output_dir_can_share_an_experiment(sweep, tmp_path):
    name = "/Users/me/../beta"
    one = sweep(*PAIR, "name=one", load="one")
    log(one, name)
    client = log(other := sweep(*PAIR, "name=other", "replications=2", load="other"), name)
    for results in (one, other):
        own = [run for run in runs(client, name) if run.data.tags["sweep"] == results.folder.name]
        assert_mirrored(own, results)
    assert len(list((tmp_path / "_artifacts").glob("*/*/artifacts/periods.parquet"))) == 4
    assert "Several sweeps" in client.get_experiment_by_name(name).tags["mlflow.note.content"]


def test_a_run_that_was_shown_early_is_completed_and_one_left_half_done_is_replaced(sweep, tmp_path):
    results = sweep(*TUNED)
    killed, current = experiment_of(results.folder), experiment_of(results.folder)
    for experiment, row in zip((killed, current), results.summary.to_dict("records"), strict=True):
        values = results.manifest.configurations[row["config_id"]].values
        Live(experiment).show(row["config_id"], values, "early", {"mean_cost": row["mean_cost"]})
    client = current.client
    assert {(run.info.status, run.data.tags["verdict"]) for run in runs(client)} == {("RUNNING", "pending")}
    [half_done], [early] = killed.unfinished, current.unfinished
    client.log_batch(half_done, metrics=[Metric("period/collected", 1.0, 0, 1)])

    assert_whole(log(results, experiment=current), results, tmp_path)
    assert early in ids(runs(client))
    assert client.get_run(early).info.run_name != "early"
    assert half_done not in ids(runs(client))
    Live(current).show(row["config_id"], values, "again", {"mean_cost": row["mean_cost"]})
    assert len(runs(client)) == 2


def test_the_link_opens_on_keys_and_costs_with_rivals_together_and_the_cheapest_first(sweep):
    results = sweep("+grid={policy:[volume,distance],instance.beta:[1,2]}", "instance.periods=2")
    experiment = experiment_of(results.folder)
    link = Mirror(experiment, results).log(lambda: None)
    [key] = parse_qs(link.partition("?")[2])["viewStateShareKey"]
    client = experiment.client
    view = json.loads(client.get_experiment(experiment.id).tags[f"mlflow.sharedViewState.{key}"])
    listed = client.search_runs([experiment.id], order_by=[f"{view['orderByKey']} ASC"])
    expected = results.summary.sort_values(["instance.beta", "mean_cost"], kind="stable")
    assert [run.data.tags["config_id"] for run in listed] == list(expected["config_id"])
    columns = [column.strip("`").split(".`") for column in view["selectedColumns"]]
    first = ["vs_baseline", "mean_cost", "instance.beta", "policy"]
    assert [name for _, name in columns[:4]] == first
    assert all(name in getattr(run.data, kind) for run in listed for kind, name in columns)


def test_the_link_shows_the_risk_and_a_policy_has_one_colour_unless_it_is_its_own_rival(sweep):
    study = "instance.periods=2", "replications=20", "risk=0.5"
    results = sweep("+grid={policy:[volume,distance],instance.beta:[1,2]}", *study)
    client = log(results)
    page = client.get_experiment_by_name("default").tags
    [view] = (json.loads(value) for name, value in page.items() if "sharedViewState" in name)
    assert view["columnOrder"][2:4] == ["metrics.`cvar`", "metrics.`vs_baseline/cvar_difference`"]
    assert "CVaR" in page[tags.NOTE]
    rows = results.comparisons.set_index("config_id")
    for run in runs(client):
        row = rows.loc[run.data.tags["config_id"]]
        for name in ("quantile", "cvar", "cvar_low", "cvar_high"):
            assert run.data.metrics[name] == row[name]
        assert run.data.metrics["vs_baseline/cvar_difference_high"] == row["cvar_difference_high"]
        if row["policy"] == "distance":
            assert run.data.tags["vs_baseline"].startswith(f"{100 * row['relative']:+.1f} ± ")
    colours = {(run.data.params["policy"], run.data.tags[tags.COLOUR]) for run in runs(client)}
    assert len(colours) == len({colour for _, colour in colours}) == 2

    picked = runs(client)[0].info.run_id
    client.set_tag(picked, tags.COLOUR, "#123456")
    log(sweep("+grid={policy:[volume,distance],instance.beta:[1,2]}", *study, "baseline=distance"))
    assert client.get_run(picked).data.tags[tags.COLOUR] == "#123456"
    log(sweep("policy=volume_m", "+grid={policy.surplus:[0,0.5,1]}", "instance.periods=2"))
    assert len({run.data.tags[tags.COLOUR] for run in runs(client)}) == 3


def test_the_page_names_no_winner_where_rivals_cost_the_same(sweep):
    def description(policies):
        results = sweep(f"+grid={{policy:{policies}}}", "policy.surplus=0", "replications=10")
        return ExperimentPage(results, experiment_of(results.folder), is_shared=False).description()

    assert "Cheapest in every setting" in description("[distance,volume_m]")
    assert "Cheapest in every setting" not in description("[volume,volume_m]")


def test_the_page_names_no_winner_that_a_rival_is_tied_with(python_sweep):
    results = python_sweep({"policy": Noisy, "grid": {"policy.draws": [1, 2]}, "instance.periods": 6})
    assert results.comparisons["tied_with_best"].all()
    assert results.summary["mean_cost"].nunique() == 2
    page = ExperimentPage(results, experiment_of(results.folder), is_shared=False)
    assert "Cheapest in every setting" not in page.description()


@dataclass
class Noisy:
    draws: int = 1
    note: str = ""

    def decide(self, state, context):
        return Rule("volume", context.rng.random(self.draws)[-1]).decide(state, context)


def test_a_swept_text_stays_in_its_cell_of_the_description(python_sweep):
    notes = ["a\n# b", "c\r\n\r\n| d", "e\r- f"]
    results = python_sweep({"policy": Noisy, "grid": {"policy.note": notes}, "instance.periods": 2})
    page = ExperimentPage(results, experiment_of(results.folder), is_shared=False)
    table = page.description().split("\n\n")[1].splitlines()
    assert len(table) == 2 + len(notes)
    assert len({line.replace("\\|", "").count("|") for line in table}) == 1


def test_a_runs_files_do_not_grow_with_the_sweep(sweep, tmp_path):
    results = sweep(*PAIR)
    config_id = results.summary["config_id"][0]
    provenance = json.loads((results.folder / "provenance.json").read_text())

    def bytes_among(count):
        paths = [f"networks/{number}" for number in range(count)]
        data = [{"instance": path, "sha256": path} for path in paths]
        wide = {"arguments": [str(paths)], "data": provenance["data"] + data, "seeds": list(range(count))}
        wide["store_keys"] = paths
        (results.folder / "provenance.json").write_text(json.dumps(provenance | wide))
        (results.folder / "config.yaml").write_text(json.dumps({"seed": 0, "grid": {"instance.path": paths}}))
        Artifacts(results).write(config_id, tmp_path / "run")
        return sum(path.stat().st_size for path in (tmp_path / "run").iterdir())

    assert bytes_among(1000) == bytes_among(10_000) < bytes_among(2) + 500
    own = json.loads((tmp_path / "run" / "provenance.json").read_text())
    assert own["store_keys"] == [results.manifest.configurations[config_id].store_key]
    assert (own["data"], own["packages"]) == (provenance["data"], provenance["packages"])
    assert "networks/1" in (tmp_path / "run" / "config.yaml").read_text()


@pytest.mark.parametrize("spacing", [0, 1])
@pytest.mark.parametrize("change", ["add", "delete"])
def test_each_run_is_seen_once_whatever_others_do_between_two_pages(tmp_path, monkeypatch, change, spacing):
    monkeypatch.setattr("recycle.tracking.experiment.RUNS_PER_PAGE", 2)
    experiment = experiment_of(tmp_path / "default")
    experiment.open()
    client = experiment.client
    there = [client.create_run(experiment.id, 100 + spacing * number).info.run_id for number in range(5)]
    pages = experiment.runs()
    seen = [next(pages).info.run_id]
    if change == "add":
        client.create_run(experiment.id)
    else:
        client.delete_run(seen[0])
    assert sorted(seen + [run.info.run_id for run in pages]) == sorted(there)


def test_where_deleting_is_refused_new_runs_are_added_and_old_ones_marked(sweep, monkeypatch):
    def refuse(*_):
        raise MlflowException("Permission denied", PERMISSION_DENIED)

    client = log(sweep(*PAIR, "replications=2"))
    old = ids(runs(client))
    results = sweep(*PAIR)
    monkeypatch.setattr(MlflowClient, "delete_run", refuse)
    for newly_outdated in (2, 0):
        log(results, experiment=(experiment := experiment_of(results.folder)))
        assert experiment.newly_outdated == newly_outdated
        assert_mirrored([run for run in runs(client) if run.info.run_id not in old], results)
        marks = {(run.data.tags["verdict"], run.info.run_name[:10]) for run in map(client.get_run, old)}
        assert marks == {("outdated", "(outdated)")}

    monkeypatch.undo()
    assert_mirrored(runs(log(results)), results)


def test_runs_with_the_tags_of_the_second_release_stay_with_their_notes(sweep):
    client = log(results := sweep(*PAIR))
    experiment = client.get_experiment_by_name("default")
    before = runs(client)
    for run in before:
        client.delete_tag(run.info.run_id, tags.ROW)
        for name in (tags.OWNER, tags.SERIES, tags.COMPLETE):
            client.set_tag(run.info.run_id, f"mlflow.{name}", run.data.tags[name])
            client.delete_tag(run.info.run_id, name)
    client.set_experiment_tag(experiment.experiment_id, tags.NOTE, "that release's")
    client.set_experiment_tag(experiment.experiment_id, "mlflow.recycle.note", tags.digest("that release's"))
    client.delete_experiment_tag(experiment.experiment_id, tags.OUR_NOTE)
    noted = write_notes(client, before)

    log(results)
    assert ids(runs(client, view=ViewType.ALL)) == ids(runs(client)) == ids(before)
    assert notes(runs(client)) == dict.fromkeys(noted, NOTES)
    assert client.get_experiment_by_name("default").tags[tags.NOTE] == experiment.tags[tags.NOTE]


@pytest.mark.parametrize("name", ["büro", "a b", "100%", "a%41", "a#b&c"])
def test_sqlalchemy_opens_the_file_that_was_meant(tmp_path, monkeypatch, name):
    (tmp_path / name).mkdir()
    uri = Backend(tmp_path / name).uri
    engine = sqlalchemy.create_engine(uri)
    engine.connect().close()
    engine.dispose()
    assert list(tmp_path.glob("*/*")) == [tmp_path / name / "mlflow.db"]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{uri}?timeout=5")
    assert Backend(tmp_path).file == tmp_path / name / "mlflow.db"


@pytest.mark.servers
def test_a_server_loses_nothing_while_down_and_keeps_sweeps_of_one_name_apart(
    sweep, tmp_path, monkeypatch, capsys
):
    def answers():
        try:
            with closing(build_opener(ProxyHandler({})).open(f"{uri}/health")) as response:
                return response.status == 200
        except OSError:
            return False

    root = tmp_path / "first"
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        uri = f"http://127.0.0.1:{port}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.replace("//", "//me:hunter2@"))
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        with pytest.raises(SystemExit) as stop:
            sweep(*TUNED, "mlflow=true", f"output_dir={root}")
    assert stop.value.code == 1
    message = capsys.readouterr().err
    assert f"cannot log to MLflow at http://me:***@127.0.0.1:{port}" in message
    assert "hunter2" not in message
    assert batches(root)
    first = load_results(root / "default")

    place_empty_database(tmp_path / "server")
    options = "--backend-store-uri", "sqlite:///mlflow.db", "--port", port, "--workers", 1
    quiet = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with Command("mlflow", "server", *options, cwd=tmp_path / "server", env=quiet) as server:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        server.until(answers, pause=0.3)
        client = log(first)
        assert_whole(MlflowClient(uri), first, tmp_path)
        firsts = ids(runs(client))

        # A copy is another sweep, and a move is not.
        shutil.copytree(root, tmp_path / "copy")
        second = sweep(*TUNED, "replications=2", f"output_dir={tmp_path / 'copy'}", load="copy/default")
        log(second)
        assert_mirrored([run for run in runs(client) if run.info.run_id not in firsts], second)
        both = ids(runs(client))
        assert firsts < both
        log(load_results(root.rename(tmp_path / "moved") / "default"))
        assert ids(runs(client, view=ViewType.ALL)) == both

        # Runs of the first release name no owner. A sweep takes only those that have its numbers.
        for run_id in both:
            client.delete_tag(run_id, tags.OWNER)
        log(second)
        assert ids(runs(client)) == both
        assert ids(run for run in runs(client) if tags.OWNER not in run.data.tags) == firsts
    assert not (tmp_path / "copy" / "mlflow.db").exists()


@pytest.mark.parametrize("rows_per_group", [1, 3, 100])
def test_a_configurations_rows_are_found_however_a_file_groups_them(tmp_path, rows_per_group):
    table = pa.table({"value": range(8), "config_id": list("bbabcccb")})
    pq.write_table(table, tmp_path / "table.parquet", row_group_size=rows_per_group)
    rows = RowsByConfiguration(tmp_path / "table.parquet")
    found = {each: [x for chunk in rows.chunks(each) for x in chunk["value"].to_pylist()] for each in "cabd"}
    assert found == {"a": [2], "b": [0, 1, 3, 7], "c": [4, 5, 6], "d": []}


def test_a_damaged_database_is_named_at_once(tmp_path):
    (tmp_path / "mlflow.db").write_text("no database" * 99)
    with pytest.raises(sqlite3.DatabaseError) as caught:
        connect(backend := Backend(tmp_path))
    assert f"Move {tmp_path / 'mlflow.db'} aside" in backend.failure(str(caught.value))


def test_mlflow_takes_any_name_once_it_is_made_safe(tmp_path):
    client = experiment_of(tmp_path / "default").client
    names = [safe_name(name) for name in ("a=b [50%]", "tuning/../x", "a//b/", "größe", "x" * 999, "..x")]
    run_id = client.create_run("0").info.run_id
    client.log_batch(run_id, metrics=[Metric(name, 1.0, 0, 0) for name in names])
    assert len(client.get_run(run_id).data.metrics) == len(names)


def test_runs_say_which_estimate_they_show(sweep):
    for key, estimate in (("false", "total_cost"), ("true", "adjusted_cost"), ("false", "total_cost")):
        results = sweep("policy=distance", "instance.periods=4", f"control_variates={key}")
        client = log(results)
        (run,) = runs(client)
        assert run.data.tags[tags.ESTIMATE] == estimate
        assert run.data.metrics["mean_cost"] == pytest.approx(results.replications[estimate].mean())
        assert ("variance_ratio" in run.data.metrics) == (key == "true")
        description = client.get_experiment_by_name("default").tags[tags.NOTE]
        assert ("The variance ratio is" in description) == (key == "true")
