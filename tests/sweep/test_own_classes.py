"""A user's classes and objects run as they were written, here and on Ray."""

import shutil
import threading
from dataclasses import dataclass, field

import numpy as np
import pytest

from recycle._support.paths import DATA
from recycle.errors import ConfigurationsFailed, InputError
from recycle.instances import load_instance
from recycle.lookahead import solve
from recycle.policies import Rule, Stm, run_replication
from recycle.routing import SplitRouter


@dataclass
class Rotating:
    orders: list = field(default_factory=lambda: ["volume", "quality", "distance"])

    uses_solver = False

    def decide(self, state, context):
        self.orders.append(self.orders.pop(0))
        return Rule(self.orders[0]).decide(state, context)


@dataclass
class Percent:
    surplus: float = 50
    extra: float = 0

    uses_solver = False

    def __post_init__(self):
        self.surplus /= 100

    def decide(self, state, context):
        return Rule("volume", self.surplus + self.extra).decide(state, context)


class Buffered:
    uses_solver = False

    def __init__(self, buffer=0.0, weights=None):
        self.buffer = buffer
        self.weights = weights

    def decide(self, state, context):
        bonus = 0 if self.weights is None else self.weights.sum()
        return Rule("volume", self.buffer + bonus).decide(state, context)


class FromTheNorth:
    def route(self, instance, amounts):
        latitude = instance.network.coordinates[1:, 0]
        return tuple((int(m),) for m in np.argsort(-latitude) if amounts[m] > 0)


class Thorough:
    def solve(self, problem):
        return solve(problem, effort=2)


class Even:
    def invert(self, uniforms, network):
        return 2 * uniforms * network.supply_mean


def costs(results):
    return results.replications["total_cost"].tolist()


def expected(make, count=3, instance=None, **tools):
    return [run_replication(instance or load_instance(), make(), r, **tools).total_cost for r in range(count)]


def as_yaml(cls, **parameters):
    return {"_target_": f"{__name__}.{cls.__name__}", **parameters}


@pytest.mark.parametrize("policy", [Rotating(), Rotating, as_yaml(Rotating, orders=Rotating().orders)])
def test_a_policy_that_changes_its_parameter_gives_the_same_numbers_when_resumed(python_sweep, policy):
    python_sweep({"policy": policy, "replications": 2})
    assert costs(python_sweep({"policy": policy, "replications": 6})) == expected(Rotating, 6)
    assert getattr(policy, "orders", Rotating().orders) == Rotating().orders


@pytest.mark.parametrize("policy", [Percent(30), as_yaml(Percent, surplus=30)])
def test_a_constructor_runs_once_on_what_was_written(python_sweep, policy):
    assert costs(python_sweep({"policy": policy})) == expected(lambda: Rule("volume", 0.3))


def test_an_object_that_cannot_be_rebuilt_is_not_varied_but_its_class_is(python_sweep):
    with pytest.raises(InputError, match="give the class Percent"):
        python_sweep({"policy": Percent(30), "grid": {"policy.extra": [0, 1]}})
    results = python_sweep({"policy": Percent, "grid": {"policy.surplus": [30, 100]}})
    assert results.summary["policy.surplus"].tolist() == [30, 100]
    assert costs(results) == expected(lambda: Percent(30)) + expected(lambda: Percent(100))


def test_objects_of_one_class_get_columns_or_numbers_and_can_be_the_baseline(python_sweep):
    second = Buffered(0.5)
    rows = python_sweep(
        {"grid": {"policy": [Buffered(0.2), second, "volume"]}, "baseline": second}
    ).comparisons
    assert rows["policy"].tolist() == ["Buffered", "Buffered", "volume"]
    assert rows["policy.buffer"].tolist()[:2] == [0.2, 0.5]
    assert set(rows["baseline_id"]) == {rows["config_id"][1]}

    hidden = Buffered(0.2)
    hidden.decide = Rule("quality").decide
    results = python_sweep({"grid": {"policy": [Buffered(0.2), hidden]}})
    assert results.summary["policy"].tolist() == ["Buffered", "Buffered_2"]
    assert costs(results)[3:] == expected(lambda: Rule("quality"))


def test_two_versions_of_a_class_stay_apart_across_parts(python_sweep):
    def version(order):
        class Mine:
            uses_solver = False

            def decide(self, state, context):
                return Rule(order).decide(state, context)

        return Mine()

    old, new = version("volume"), version("quality")
    variations = {"a": {"policy": [old]}, "b": {"policy": [old, new]}}
    results = python_sweep({"variations": variations, "baseline": new})
    assert results.summary["policy"].tolist() == ["Mine", "Mine_2"]
    assert costs(results) == expected(lambda: old) + expected(lambda: new)
    assert results.comparisons["baseline_id"][1] == results.summary["config_id"][1]


def test_networks_that_differ_only_in_what_a_users_code_reads_need_names_of_their_own(python_sweep, tmp_path):
    folders = [tmp_path / side / "network" for side in ("north", "south")]
    for folder, latitude in zip(folders, ("52.13", "51"), strict=True):
        shutil.copytree(DATA / "sachsen_anhalt", folder, copy_function=shutil.copyfile)
        (folder / "sites.csv").write_text((folder / "sites.csv").read_text().replace("52.13", latitude))
    with pytest.raises(InputError, match="both network with volume"):
        python_sweep({"policy": "volume", "router": FromTheNorth(), "grid": {"instance.path": folders}})


class Open(Buffered):
    def __init__(self, steps: int = 1, **more):
        super().__init__(steps / 10 + more.get("bonus", 0))


def test_a_class_decides_which_parameters_it_takes_and_which_are_whole(python_sweep):
    results = python_sweep({"policy": as_yaml(Open, bonus=0.5)})
    assert costs(results) == expected(lambda: Open(bonus=0.5))
    with pytest.raises(InputError, match=r"policy\.bonus is unknown; Buffered has buffer, weights"):
        python_sweep({"policy": as_yaml(Buffered, bonus=0.5)})
    sample = {"points": 4, "ranges": {"policy.steps": [1, 4], "instance.periods": [1, 4]}}
    for policy in (Open, as_yaml(Open, steps=1)):
        summary = python_sweep({"policy": policy, "sample": sample}).summary
        assert sorted(summary["policy.steps"]) == sorted(summary["instance.periods"]) == [1, 2, 3, 4]


def test_an_object_with_state_beyond_its_parameters_is_not_rebuilt_without_it(python_sweep):
    trained = Buffered()
    trained.table = [1, 2]
    with pytest.raises(InputError, match="give the class Buffered"):
        python_sweep({"policy": trained, "grid": {"policy.buffer": [1, 2]}})


def test_an_object_is_tuned_and_keeps_the_type_of_its_other_parameters(python_sweep):
    policy = Buffered(weights=np.array([0.1, 0.2]))
    results = python_sweep({"policy": policy, "tune": {"policy.buffer": np.array([0, 0.5])}})
    best = results.summary["policy.buffer"].item()
    assert costs(results) == expected(lambda: Buffered(best, policy.weights))


def test_one_of_the_packages_objects_is_its_option(python_sweep):
    objects = python_sweep(
        {"grid": {"policy": [Rule("quality", 0.3), Rule("volume"), Stm(gamma=0.8)]}}
    ).summary
    assert objects["policy"].tolist() == ["quality_m", "volume", "stm"]
    named = {"grid": {"policy": ["quality_m", "volume", "stm"]}, "policy.surplus": 0.3, "policy.gamma": 0.8}
    assert python_sweep(named).summary.equals(objects)


def test_a_router_a_solver_and_a_law_run_only_on_the_users_network(python_sweep):
    config = {
        "router": FromTheNorth(),
        "solver": Thorough(),
        "instance.supply": Even(),
        "instance.periods": 4,
    }
    instance = load_instance(supply=Even(), periods=4)
    wanted = expected(Stm, instance=instance, router=FromTheNorth(), solver=Thorough())
    assert costs(python_sweep(config)) == wanted
    assert costs(python_sweep(config | {"instance.supply": f"{__name__}.Even", "recompute": True})) == wanted
    assert wanted != expected(Stm, instance=load_instance(periods=4), router=SplitRouter())


def test_an_object_that_cannot_be_copied_is_refused(python_sweep):
    with pytest.raises(InputError, match="cannot be built anew for each replication"):
        python_sweep({"policy": Buffered(weights=threading.Lock())})


def test_a_failure_is_raised_with_the_other_results(python_sweep, capsys):
    with pytest.raises(
        ConfigurationsFailed, match="1 configuration failed, the first with AttributeError"
    ) as stop:
        python_sweep({"grid": {"policy": [Buffered(weights="text"), "volume"]}})
    assert stop.value.results.summary["replications"].tolist() == [0, 3]
    assert "run_replication(instance, policy, 0, seed=0, stage='evaluation')" in capsys.readouterr().err


def test_replayed_supply_is_for_the_evaluation_alone(python_sweep, tmp_path):
    folder = shutil.copytree(DATA / "sachsen_anhalt", tmp_path / "network", copy_function=shutil.copyfile)
    (folder / "replay.csv").write_text("A,B,C,D,E,F,G,H,I\n" + "0,0,9,0,0,0,0,0,0\n" * 20)
    study = {"instance.path": folder, "policy": "volume_m", "tune": {"policy.surplus": [0, 1]}}
    fitted = python_sweep(study).table("tuning")["mean_cost"]
    results = python_sweep(study | {"instance.replay": True})
    assert results.table("tuning")["mean_cost"].equals(fitted)

    best = results.summary["policy.surplus"].item()
    replayed = load_instance(path=folder, replay=True)
    assert costs(results) == expected(lambda: Rule("volume", best), instance=replayed)
    assert costs(results) != expected(lambda: Rule("volume", best))

    (folder / "replay.csv").write_text("A,B,C,D,E,F,G,H,I\n" + "9,0,0,0,0,0,0,0,0\n" * 20)
    assert costs(python_sweep(study | {"instance.replay": True})) != costs(results)


@pytest.mark.parametrize("module", [pytest.param("twin", marks=pytest.mark.slow), "twins.inner"])
def test_two_studies_modules_of_one_name_are_not_taken_for_each_other(python_sweep, user, module):
    def costs(study, surplus):
        code = f"from recycle.policies import Rule\ndef make(): return Rule('volume', {surplus})"
        user.write(f"{study}/{module.replace('.', '/')}.py", code)
        user.write(f"{study}/policy/twin.yaml", f"_target_: {module}.make")
        results = python_sweep({"policy": "twin", "instance.periods": 2}, config_dir=user.path / study)
        return results.replications["total_cost"].tolist()

    assert costs("first", 0.5) == costs("copy", 0.5)
    with pytest.raises(InputError, match=r"should come from \S*second.*already imported \S*first.*restart"):
        costs("second", 1.5)
