"""Stored results of a user's code are checked before they are reused: by its files, and by a replay."""

import glob
import os
import pickle
import shutil
import sqlite3
import sys
import textwrap
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from recycle.instances import load_instance
from recycle.policies import Rule, run_replication
from recycle.sweep.config.overrides import parse
from recycle.sweep.identity.user_files import hash_of, read_on_import, recording, watch
from recycle.sweep.store.reuse import replay_for
from recycle.sweep.store.stored_batches import BatchFile
from tests.commands import batches
from tests.commands import run as run_command

POLICY = """
import functools, importlib, itertools, os, pickle, random, sqlite3, tempfile, time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from recycle.policies import Rule

def number(path):
    return float(Path(path).read_text())

{helpers}

class Mine:
    uses_solver = False

    def __init__(self, source=None):
        self.source = source
        {constructor}

    def decide(self, state, context):
        {before}
        return Rule("volume", {surplus}).decide(state, context)
"""


def costs_with(surplus, count=3):
    instance = load_instance(periods=4)
    return [run_replication(instance, Rule("volume", surplus), r).total_cost for r in range(count)]


@dataclass
class Run:
    costs: list
    computed: int
    text: str
    warnings: list


class Researcher:
    """Writes a policy whose surplus is some expression, and sweeps it."""

    def __init__(self, user, sweep, capfd):
        self.user, self._sweep, self._capfd = user, sweep, capfd

    def write(self, surplus, helpers="", constructor="", before="", source=None):
        parts = {"helpers": textwrap.dedent(helpers), "constructor": constructor, "before": before}
        self.user.write("mine.py", POLICY.format(surplus=surplus, **parts))
        self._policy = {"_target_": "mine.Mine", "source": source}

    def sweep(self, *arguments, same_process=False):
        if not same_process:
            self.user.forget()
        # Not from a YAML file, for which Hydra would take most of these tests' time.
        given = {each.key_or_group: each.value() for each in parse(list(arguments))}
        results = self._sweep({"policy": self._policy, "instance.periods": 4} | given)
        text = "".join(self._capfd.readouterr())
        computed = int(text.lower().partition("computed ")[2].partition(" ")[0] or 0)
        if results is None:
            return Run([], computed, text, [])
        return Run(results.replications["total_cost"].tolist(), computed, text, results.manifest.warnings)


@pytest.fixture
def me(user, python_sweep, capfd, monkeypatch):
    monkeypatch.chdir(user.path)
    monkeypatch.syspath_prepend(user.path)
    return Researcher(user, python_sweep, capfd)


def save_text(name):
    def save(value):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(str(value))

    return save


def save_database(value):
    with closing(sqlite3.connect("a.db")) as database, database:
        database.execute("create table if not exists t (x)")
        database.execute("delete from t")
        database.execute("insert into t values (?)", [value])


def save_module(value):
    Path("plug_in.py").write_text(f"VALUE = {value}" + " " * int(10 * value))


def save_parquet(name):
    def save(value):
        Path(name).parent.mkdir(exist_ok=True)
        pd.DataFrame({"x": [value]}).to_parquet(name)

    return save


READ_PARQUET = "import pyarrow.parquet as pq\ndef unseen(path): return pq.read_table(path)['x'][0].as_py()"
FILES = {
    "any suffix": (
        "a.ckpt",
        lambda value: Path("a.ckpt").write_bytes(pickle.dumps(value)),
        {"surplus": "pickle.loads(Path('a.ckpt').read_bytes())"},
    ),
    "computed name": ("w4", save_text("w4"), {"surplus": "number(f'w{context.instance.periods}')"}),
    "read and write mode": ("a", save_text("a"), {"surplus": "float(open('a', 'r+').read())"}),
    "in a thread": (
        "a",
        save_text("a"),
        {"surplus": "ThreadPoolExecutor().submit(number, 'a').result()"},
    ),
    "by a library's function in a thread": (
        "a",
        save_text("a"),
        {"surplus": "float(*ThreadPoolExecutor().map(np.loadtxt, ['a']))"},
    ),
    "in a thread, once for good": (
        "a",
        save_text("a"),
        {
            "surplus": "self.x",
            "constructor": "self.x = load()",
            "helpers": "load = functools.cache(lambda: float(*ThreadPoolExecutor().map(np.loadtxt, ['a'])))",
        },
    ),
    "in the constructor": ("a", save_text("a"), {"surplus": "self.x", "constructor": "self.x = number('a')"}),
    "cached": (
        "a",
        save_text("a"),
        {"surplus": "load()", "helpers": "load = functools.cache(lambda: number('a'))"},
    ),
    "database": (
        "a.db",
        save_database,
        {"surplus": "sqlite3.connect('file:a.db', uri=True).execute('select x from t').fetchone()[0]"},
    ),
    "module by name": ("plug_in.py", save_module, {"surplus": "importlib.import_module('plug_in').VALUE"}),
    "named file, opened by C code": (
        "a.pq",
        save_parquet("a.pq"),
        {"surplus": "unseen(self.source[0])", "helpers": READ_PARQUET, "source": ["a.pq"]},
    ),
    "named folder, opened by C code": (
        "model",
        save_parquet("model/a.pq"),
        {"surplus": "unseen(self.source + '/a.pq')", "helpers": READ_PARQUET, "source": "model"},
    ),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_changed_file_is_noticed_without_any_replay(me, kind):
    name, save, policy = FILES[kind]
    me.write(**policy)
    save(0.5)
    assert me.sweep("verify=false").costs == costs_with(0.5)
    assert me.sweep().computed == 0
    save(1.5)
    run = me.sweep("verify=false")
    assert (run.costs, run.warnings) == (costs_with(1.5), [])
    assert f"{name} has changed." in run.text


@pytest.mark.parametrize(
    "listing",
    [
        "glob.glob('models/*.txt')",
        "list(Path('models').glob('*.txt'))",
        "list(Path().rglob('*.txt'))",
        "os.listdir('models')",
        "list(Path('models').iterdir())",
        "next(os.walk('models'))[2]",
    ],
)
def test_each_way_to_list_a_folder_is_recorded(listing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_text("models/a.txt")("")
    code = compile(listing, "mine.py", "eval")
    watch([code])
    with recording([code]) as files:
        eval(code, {"glob": glob, "os": os, "Path": Path})
    Path("notes.md").write_text("")
    assert files.opened.changed() == []
    save_text("models/b.txt")("")
    assert len(files.opened.changed()) == 1


def test_a_file_that_is_added_to_a_listed_folder_is_noticed(me):
    me.write("len(list(Path('models').glob('*.txt'))) / 2")
    save_text("models/a.txt")("")
    me.sweep("verify=false")
    Path("notes.md").write_text("")
    assert me.sweep("verify=false").computed == 0
    save_text("models/b.txt")("")
    run = me.sweep("verify=false")
    assert (run.costs, run.warnings) == (costs_with(1), [])
    assert "Computing Mine again: the list of" in run.text


def test_rows_that_are_still_in_a_databases_journal_count(me):
    me.write("sqlite3.connect('a.db').execute('select x from t').fetchone()[0]")
    with closing(sqlite3.connect("a.db")) as writer:
        writer.execute("pragma journal_mode = wal")
        for surplus in (0.5, 1.5):
            save_database(surplus)
            assert me.sweep("verify=false").costs == costs_with(surplus)
        assert me.sweep("verify=false").computed == 0


def test_files_still_count_after_a_ctrl_c_while_one_was_hashed(me, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    me.write("number('a')")
    Path("a").write_text("0.5")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("hashlib.file_digest", interrupt)
        me.sweep("verify=false")
    me.sweep("verify=false")
    Path("a").write_text("1.5")
    assert me.sweep("verify=false").costs == costs_with(1.5)


def test_what_a_module_reads_while_it_is_imported_is_known_and_counts(me):
    me.write("LEVEL", helpers="LEVEL = float(np.loadtxt('a'))")
    for surplus in (0.5, 1.5):
        Path("a").write_text(str(surplus))
        assert me.sweep("verify=false").costs == costs_with(surplus)
        assert read_on_import(sys.modules["mine"].__file__) == {"a": hash_of("a")}


def test_results_come_back_with_their_file(me):
    me.write("number('a')")
    for surplus, computed in ((0.5, 3), (1.5, 3), (0.5, 0), (1.5, 0)):
        Path("a").write_text(str(surplus))
        run = me.sweep()
        assert (run.computed, run.costs) == (computed, costs_with(surplus))


def test_each_configuration_depends_on_the_file_that_it_names_and_not_on_its_rivals(me):
    me.write("number(self.source)")
    Path("a").write_text("0.5")
    Path("b").write_text("1")
    me.sweep("+grid={policy.source:[a,b]}")
    Path("a").write_text("1.5")
    run = me.sweep("+grid={policy.source:[a,b]}")
    assert (run.computed, run.costs) == (3, costs_with(1.5) + costs_with(1))


def test_a_file_counts_for_a_configuration_that_finds_it_in_a_cache(me):
    me.write("load()", helpers="load = functools.cache(lambda: number('a'))")
    grid = "+grid={instance.beta:[3,2]}", "verify=false"
    Path("a").write_text("0.5")
    me.sweep(*grid)
    Path("a").write_text("1.5")
    assert me.sweep(*grid).costs[3:] == costs_with(1.5)


def test_a_newer_checkpoint_is_noticed_even_where_the_replay_agrees(me):
    me.write("number('2.ckpt' if Path('2.ckpt').exists() else '1.ckpt')")
    Path("1.ckpt").write_text("0.5")
    me.sweep()
    Path("2.ckpt").write_text("0.50")
    assert "Computing Mine again: the stored results did not read 2.ckpt." in me.sweep().text


def test_a_stale_cache_is_named_and_its_results_are_not_trusted_later(me):
    me.write("load()", helpers="load = functools.cache(lambda: number('a'))")
    Path("a").write_text("0.5")
    me.sweep()
    Path("a").write_text("1.5")
    (warning,) = me.sweep(same_process=True).warnings
    assert warning.startswith("Mine may not have used the present a,")
    assert "restart Python" in warning
    assert me.sweep("verify=false").costs == costs_with(1.5)


def test_a_file_that_is_read_anew_may_change_between_two_sweeps_of_a_notebook(me):
    me.write("number('a')", before="retrain", helpers="def retrain(x): Path('a').write_text(str(x))")
    Path("a").write_text("0.5")
    me.sweep()
    sys.modules["mine"].retrain(1.5)
    run = me.sweep("verify=false", same_process=True)
    assert (run.costs, run.warnings) == (costs_with(1.5), [])


def editing(at_decisions):
    """Stands in for another program, whose writing the sweep cannot see."""
    return {
        "helpers": "decisions = functools.cache(itertools.count)",
        "before": f"if (n := next(decisions())) in {at_decisions}: os.system(f'echo {{n / 4}} > a')",
    }


@pytest.mark.parametrize("decision", [2, 6, 11, 14])
def test_after_a_change_during_the_sweep_all_replications_have_the_new_content(me, decision):
    me.write("number('a')", **editing([decision]))
    Path("a").write_text("0.1")
    run = me.sweep()
    assert (run.costs, run.warnings) == (costs_with(decision / 4), [])
    assert "Computing Mine again: a has changed since it was read." in run.text


def test_what_was_stored_before_a_change_is_free_of_the_new_content(me, tmp_path):
    me.write("number('a')", **editing([6]))
    Path("a").write_text("0.1")
    me.sweep("verify=false")
    Path("a").write_text("0.1")
    me.user.forget()
    counter = __import__("mine").decisions()
    while next(counter) < 6:
        pass
    run = me.sweep("verify=false", same_process=True)
    assert (run.computed, run.costs) == (2, costs_with(0.1))


def test_a_file_that_keeps_changing_is_named_and_nothing_of_it_is_reused(me):
    me.write("number('a')", **editing("range(0, 99, 3)"))
    Path("a").write_text("0.1")
    assert me.sweep().warnings[0].startswith("Mine may not have used the present a,")
    assert me.sweep("verify=false").computed >= 3


@pytest.mark.parametrize(
    "output",
    [
        "with open(self.source + '/log', 'a') as log: log.write('.')",
        "Path(self.source, str(len(os.listdir(self.source)))).write_text('')",
        "p = Path(self.source, 'n'); p.write_text(p.read_text() + '.')",
        "with tempfile.NamedTemporaryFile(dir=self.source) as f: f.write(b'1'); f.flush(); number(f.name)",
    ],
)
def test_what_the_code_writes_itself_is_no_input(me, output):
    me.user.write("logs/n", "")
    me.write("0.5", before=output, source="logs")
    first, second = me.sweep(), me.sweep()
    assert (first.computed, first.warnings, second.computed) == (3, [], 0)


def test_a_damaged_record_of_files_is_not_taken_for_an_empty_one(me, tmp_path):
    me.write("number('a')")
    Path("a").write_text("0.5")
    me.sweep()
    next(tmp_path.glob("_store/v1/*/files-*.json")).write_text("")
    Path("a").write_text("1.5")
    assert me.sweep("verify=false").costs == costs_with(1.5)


@pytest.mark.parametrize("more", [(), ("supplier_traces=false",)])
def test_a_replay_notices_what_no_key_and_no_hook_sees(me, monkeypatch, more):
    me.write("float(os.environ['SURPLUS'])")
    monkeypatch.setenv("SURPLUS", "0.5")
    me.sweep(*more)
    monkeypatch.setenv("SURPLUS", "1.5")
    assert me.sweep("verify=false", *more).costs == costs_with(0.5)
    run = me.sweep("replications=5", *more)
    assert (run.costs, run.warnings) == (costs_with(1.5, 5), [])
    assert "Computing Mine again: a replay does not give the stored numbers." in run.text
    monkeypatch.setenv("SURPLUS", "0.5")
    run = me.sweep(*more)
    assert (run.computed, run.costs) == (0, costs_with(0.5))


def test_tuning_is_checked_too(me, monkeypatch, tmp_path):
    me.write("float(os.environ['SURPLUS']) * self.source", source=1)
    tuned = "+tune={policy.source:[1,2]}", "tuning.replications=2"
    for surplus in ("0.1", "1.5"):
        monkeypatch.setenv("SURPLUS", surplus)
        me.sweep(*tuned)
    me.sweep(*tuned, f"output_dir='{tmp_path}/fresh'")
    again, fresh = (pd.read_parquet(tmp_path / each / "default/tuning.parquet") for each in (".", "fresh"))
    assert again.equals(fresh)


def test_the_checks_cost_one_replication_each(me, sweep, capfd):
    me.write("0.5", before="if state.period == 1: open('plays', 'a').write('.')")

    def plays(*arguments):
        Path("plays").write_text("")
        me.sweep(*arguments)
        return len(Path("plays").read_text())

    assert [plays(), plays(), plays("verify=false"), plays("replications=5")] == [3 + 1, 1, 0, 1 + 2 + 1]
    assert plays("verify=false", "seed=1") == 3
    for _ in range(2):
        sweep("policy=volume")
    assert "replay" not in capfd.readouterr().err


@pytest.mark.parametrize(
    "policy",
    [
        {"surplus": "random.random()"},
        {"surplus": "np.random.rand()"},
        {"surplus": "np.random.default_rng().random()"},
        {"surplus": "time.time_ns() % 999_983 / 1e6"},
        {"surplus": "next(count()) / 10", "helpers": "count = functools.cache(itertools.count)"},
        {"surplus": "self.x", "constructor": "self.x = random.random()"},
    ],
)
def test_code_that_does_not_repeat_is_named_and_its_runs_are_kept_apart(me, tmp_path, policy):
    me.write(**policy)
    first = me.sweep()
    (warning,) = first.warnings
    assert warning.startswith("Mine does not repeat")
    assert "context.rng" in warning
    assert f"warning: {warning}" in first.text
    stored = batches(tmp_path)
    assert me.sweep("replications=5", "verify=false").computed == 5
    assert set(stored) < set(batches(tmp_path))


@pytest.mark.slow
def test_the_report_names_code_that_does_not_repeat(me, tmp_path):
    me.write("random.random()")
    me.sweep("report=true")
    assert "Mine does not repeat" in (tmp_path / "default/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "policy",
    [
        {"surplus": "context.rng.random()"},
        {"surplus": "0.5", "constructor": "self.started = time.time_ns()"},
        {"surplus": "globals()['SURPLUS']", "helpers": "SURPLUS = 0.5"},
        {"surplus": "0.5", "constructor": "self.database = sqlite3.connect(':memory:')"},
        {"surplus": "MEMO.setdefault('x', 0.5)", "helpers": "MEMO = {}"},
    ],
)
def test_code_that_repeats_is_reused_without_a_warning(me, policy):
    me.write(**policy)
    first, second = me.sweep(), me.sweep()
    assert (first.warnings, second.warnings, second.computed, second.costs) == ([], [], 0, first.costs)


def test_changed_code_computes_again_and_says_what_would_adopt_the_results(me):
    me.write("0.5")
    me.sweep()
    me.write("1 / 2 + 0 * state.period")
    run = me.sweep("+grid={instance.beta:[2,3]}")
    (line,) = [line for line in run.text.splitlines() if "again" in line]
    assert line.startswith("Computing Mine again: the code of Mine")
    assert line.endswith("reuse=verified would adopt the stored results after a replay.")
    assert run.computed == 6


def test_verified_adopts_what_passes_a_replay_for_good_and_nothing_else(me):
    me.write("0.5")
    me.sweep("replications=5")
    me.write("1 / 2 + 0 * state.period")
    run = me.sweep("reuse=verified")
    assert (run.computed, run.costs) == (0, costs_with(0.5))
    assert "a sample, and no proof" in run.text
    assert me.sweep("replications=5").computed == 0

    me.write("1.5")
    run = me.sweep("reuse=verified")
    assert (run.computed, run.costs) == (3, costs_with(1.5))
    assert "a replay does not give the numbers that other code has stored" in run.text


def test_verified_does_not_adopt_results_whose_file_has_changed(me):
    Path("a").write_text("0.5")
    me.write("number('a')")
    me.sweep()
    Path("a").write_text("0.50")
    me.write("number('a') + 0 * state.period")
    assert me.sweep("reuse=verified").computed == 3


@pytest.mark.parametrize("flaw", ["did not repeat", "has changed"])
def test_verified_passes_over_unusable_results_although_a_replay_would_agree(me, tmp_path, flaw):
    Path("a").write_text("0.5")
    me.write("0.5", before="number('a')")
    me.sweep()
    (folder,) = tmp_path.glob("_store/v1/*")
    if flaw == "did not repeat":
        (folder / "does-not-repeat").touch()
    else:
        Path("a").write_text("1")
    # The new code reads no file, so nothing but the first choice keeps these results out.
    me.write("0.5")
    run = me.sweep("reuse=verified")
    assert run.computed == 3
    assert flaw in run.text
    assert "Adopted" not in run.text


def test_verified_takes_the_usable_results_although_unusable_ones_are_more(me, tmp_path):
    me.write("0.5")
    me.sweep("replications=2")
    (usable,) = tmp_path.glob("_store/v1/*")
    me.write("0.5 + 0 * state.period")
    me.sweep("replications=5")
    (unusable,) = set(tmp_path.glob("_store/v1/*")) - {usable}
    (unusable / "does-not-repeat").touch()
    me.write("0.5 + 0 * state.need")
    run = me.sweep("reuse=verified", "replications=5")
    assert (run.computed, run.costs) == (3, costs_with(0.5, 5))


def test_the_replay_takes_the_last_replication_where_carried_over_state_shows(me):
    """Only the third replication is wrong."""
    me.write("0.5 if next(count()) < 8 else 1.5", helpers="count = functools.cache(itertools.count)")
    assert me.sweep("verify=false").costs == costs_with(0.5, 2) + costs_with(1.5)[2:] != costs_with(0.5)
    assert me.sweep().text.count("a replay does not give the stored numbers") == 1


def test_the_replay_is_the_last_of_a_file_with_several_replications():
    files = [BatchFile(Path(), "evaluation", span, True) for span in (range(4, 9), range(4))]
    stored = SimpleNamespace(batches=lambda: iter(files), replication=lambda stage, number: object())
    assert replay_for(None, [stored]).replications == range(8, 9)


def test_shards_of_a_users_policy_find_each_others_series(me, monkeypatch):
    me.write("float(os.environ['SURPLUS'])")
    for surplus in (0.5, 1.5):
        monkeypatch.setenv("SURPLUS", str(surplus))
        for index in range(3):
            assert me.sweep("shard.count=3", f"shard.index={index}").computed == 1
        run = me.sweep()
        assert (run.computed, run.costs) == (0, costs_with(surplus))


def test_a_dry_run_knows_of_changed_files(me):
    me.write("number('a')")
    Path("a").write_text("0.5")
    me.sweep()
    assert "0 replications to compute" in me.sweep("dry_run=true").text
    Path("a").write_text("1.5")
    assert "3 replications to compute" in me.sweep("dry_run=true").text


def test_a_moved_project_keeps_its_results(me, tmp_path, monkeypatch):
    me.write("number('a')")
    Path("a").write_text("0.5")
    me.sweep()
    monkeypatch.chdir(shutil.copytree(me.user.path, tmp_path / "moved"))
    os.utime("a", (0, 0))
    assert me.sweep().computed == 0


class Learned:
    uses_solver = False

    def __init__(self, model, extra=0.0):
        self.model, self.extra = model, extra

    def decide(self, state, context):
        surplus = self.model.predict([[state.net_inventory]])[0] + self.extra
        return Rule("volume", surplus).decide(state, context)


@pytest.mark.parametrize(
    "more", [pytest.param({}, marks=pytest.mark.slow), {"grid": {"policy.extra": [0.0, 0.5]}}]
)
def test_a_fitted_model_is_reused_and_a_retrained_one_is_not(python_sweep, capsys, more):
    from sklearn.ensemble import RandomForestRegressor

    def computes(level):
        rng = np.random.default_rng(0)
        model = RandomForestRegressor(3, random_state=0).fit(rng.normal(size=(50, 1)), level + rng.random(50))
        python_sweep({"policy": Learned(model), "instance.periods": 2, "verify": False} | more)
        return "Nothing had to be simulated" not in capsys.readouterr().err

    assert [computes(0), computes(0), computes(1)] == [True, False, True]


def test_two_policies_that_differ_only_in_what_cannot_be_read_share_no_results(python_sweep):
    def policy(surplus):
        database = sqlite3.connect(":memory:")
        database.execute("create table t as select ?", [surplus])

        class Mine:
            def decide(self, state, context):
                return Rule("volume", *database.execute("select * from t").fetchone()).decide(state, context)

        return Mine()

    results = python_sweep({"grid": {"policy": [policy(0.5), policy(1.5)]}, "instance.periods": 4})
    assert results.replications["total_cost"].tolist() == costs_with(0.5) + costs_with(1.5)


@pytest.mark.slow
def test_files_count_and_replays_run_on_ray_too(me):
    me.write("load()", helpers="load = functools.cache(lambda: number('a'))")
    Path("a").write_text("0.5")
    me.user.write("policy/mine.yaml", "_target_: mine.Mine\nsource: null")
    command = "recycle.sweep", me.user.flag, "policy=mine", "instance.periods=4", "replications=3"
    output = run_command(*command, "workers=2", "report=false", "mlflow=false", "output_dir=..")
    assert "warning" not in output
    assert me.sweep().computed == 0
    Path("a").write_text("1.5")
    assert me.sweep("verify=false").costs == costs_with(1.5)


def test_bad_values_are_refused(refusal):
    assert "reuse must be" in refusal("reuse=always")
    assert "verify" in refusal("verify=perhaps")
