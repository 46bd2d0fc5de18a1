"""A value reaches the policy as it was given, along every way, and different values share nothing."""

import cmath
import enum
import functools
import io
import json
import math
import posixpath
import shlex
import sqlite3
import subprocess
import sys
import threading
from collections import OrderedDict, namedtuple
from dataclasses import dataclass, field
from datetime import date
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from omegaconf import OmegaConf

from recycle.errors import InputError
from recycle.instances import load_instance
from recycle.policies import Rule, Stm, run_replication
from recycle.sweep.config.hydra_setup import importable
from recycle.sweep.config.python import study_from_python
from tests.commands import run

Pair = namedtuple("Pair", "low high")
UNSET = object()


class Mode(enum.Enum):
    FAST = 1
    SLOW = 2


class Level(enum.IntEnum):
    ONE = 1


@dataclass
class Forecast:
    level: object = 0.5
    steps: int = 1

    @classmethod
    def in_percent(cls, level):
        return cls(level / 100)


@dataclass
class Holder:
    value: object = field(default_factory=lambda: {"left": "over"})
    uses_solver = False

    def decide(self, state, context):
        return Rule("volume").decide(state, context)


def adding(amount):
    return lambda x: x + amount


def built(level, **more):
    return {"_target_": f"{__name__}.Forecast", "level": level, **more}


PLAIN = [
    *(None, True, False, 0, 1, -1, 2**70, 0.0, -0.0, 1.0, 1e-7, 1e22, 0.1 + 0.2, math.inf),
    *("", "a", "1", "1.0", "null", "True", "a b", " a", "a,b", "a=b", "[1]", "(0, 1)", "it's", '"', "Müller"),
    *(
        "a\nb",
        "a\\",
        "\\n",
        "#",
        "$5",
        "{}",
        "range(3)",
        [],
        {},
        {1: 2},
        {"1": 2},
        {"a.b": 1},
        {"a": {"b": 1}},
    ),
    *({"my key": 1}, {"null": 1}, {"a": 1, 2: 3}, {1.5: 1}, {True: 2}, list(range(1200))),
]
"""What YAML can say too."""
OTHERS = [
    *((), (1,), (0, 1), {0, 1}, frozenset({0, 1}), set(), range(2), b"a", 1j, math.nan, "<py (0, 1)>"),
    *(np.float64(1), np.float32(1), np.float32(0.1), np.int64(1), np.uint8(1), np.True_, np.str_("a")),
    *(np.datetime64("2024-01-01"), Path("a"), Path("${a}"), Mode.FAST, Mode.SLOW, Level.ONE, Pair(0, 1)),
    *({(0, 1): 2}, {None: 1}, {Mode.FAST: 1}, OrderedDict(a=1), date(2024, 1, 1), Fraction(1, 3)),
    *(pd.DataFrame({"a": [1, 2]}), pd.DataFrame({"b": [1, 2]}), pd.DataFrame({"a": ["x", "y"]})),
    *(pd.Series([1, 2]), pd.Series([1, 2], index=[3, 4]), np.ma.array([1, 2], mask=[0, 1])),
    *(math.sqrt, cmath.sqrt, np.sqrt, shlex.join, posixpath.join, Forecast),
    *(adding(1), adding(2), functools.partial(max, 1), io.StringIO("a"), io.StringIO("b")),
    *(np.arange(5000.0), np.where(np.arange(5000) == 2500, 0, np.arange(5000.0))),
]


def random_value(rng, atoms, depth=2):
    kind = rng.integers(8 if atoms is not PLAIN else 3) if depth else 0
    if kind in (0, 7):
        return atoms[rng.integers(len(atoms))]
    if kind in (5, 6):
        dtype = ["f8", "f4", "i8", "i1", "?", "U2", "c16", "O", "M8[D]"][rng.integers(9)]
        return rng.integers(0, 2, size=rng.integers(0, 3, size=rng.integers(4))).astype(dtype)
    items = [random_value(rng, atoms, depth - 1) for _ in range(rng.integers(1, 3))]
    return [None, items, dict(zip("ab", items, strict=False)), tuple(items), Forecast(items)][kind]


def spelled(value):
    """Types and contents as text. It is this file's own, so that it cannot share a fault with the package."""
    if isinstance(value, dict):
        content = [(spelled(key), spelled(each)) for key, each in value.items()]
    elif isinstance(value, list | tuple):
        content = list(map(spelled, value))
    elif isinstance(value, np.ndarray):
        content = value.dtype, value.shape, value.tolist()
    elif isinstance(value, Forecast):
        content = spelled(value.level), value.steps
    elif isinstance(value, io.StringIO):
        content = value.getvalue()
    else:
        content = value
    return f"{type(value).__name__}:{content!r}"


def distinct(values):
    return list({spelled(value): value for value in values}.values())


def configurations(config, folder=None):
    with importable(folder and str(folder)):
        return list(study_from_python(None, config, folder and str(folder)).candidates())


def arrived(found):
    return [spelled(each.job.policy.build().value) for each in found]


def ids(found):
    return [each.config_id for each in found]


@pytest.fixture
def holder(user):
    user.write("policy/holder.yaml", f"_target_: {__name__}.Holder\nvalue: {{left: over}}")
    return user


def check_lists(values):
    wanted = list(map(spelled, values))
    by_class = [
        configurations({"policy": Holder, where: {"policy.value": values}})
        for where in ("grid", "paired", "tune")
    ]
    as_objects = configurations({"grid.policy": [Holder(value) for value in values]})
    for found in (*by_class, as_objects):
        assert arrived(found) == wanted
        assert ids(found) == ids(by_class[0])
        assert len(set(ids(found))) == len({each.job.key for each in found}) == len(values)
        json.dumps([each.values for each in found], sort_keys=True)
    return by_class[0]


def test_every_kind_of_value_arrives_along_every_way_and_has_results_of_its_own():
    check_lists(PLAIN + OTHERS)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 9))])
def test_random_values_do_so_too_and_are_the_same_alone_as_in_a_grid(seed, holder):
    rng = np.random.default_rng(seed)
    values = distinct(random_value(rng, PLAIN + OTHERS) for _ in range(40))
    in_grid = check_lists(values)
    for place in rng.permutation(len(values))[: 8 if seed else 3]:
        alone = configurations({"policy": Holder, "policy.value": values[place]})
        from_file = configurations({"policy": "holder", "policy.value": values[place]}, holder.path)
        assert arrived(alone) == arrived(from_file) == [spelled(values[place])]
        assert ids(alone) == [in_grid[place].config_id]


def test_yaml_omegaconf_and_python_give_the_same_values_and_ids(holder):
    rng = np.random.default_rng(0)
    values = distinct([*PLAIN[:-1], *(random_value(rng, PLAIN) for _ in range(15))])
    values = [value for value in values if len(spelled(value)) < 5000]
    config = {"grid": {"policy": ["holder"], "policy.value": values}}
    holder.write("experiment/mine.yaml", yaml.safe_dump(config, sort_keys=False))
    ways = [
        configurations(each, holder.path) for each in (config, OmegaConf.create(config), ["+experiment=mine"])
    ]
    for found in ways:
        assert arrived(found) == list(map(spelled, values))
        assert ids(found) == ids(ways[0])


@pytest.mark.parametrize("value", [{"a.b": 1}, {"a": {"b.c": 1}}, 5, None])
def test_a_value_in_an_experiment_is_not_taken_apart(user, value):
    default = "null" if isinstance(value, dict) else "{left: over}"
    user.write("policy/holder.yaml", f"_target_: {__name__}.Holder\nvalue: {default}")
    given = ["policy=holder", "+experiment=mine"]
    user.write("experiment/mine.yaml", yaml.safe_dump({"policy": {"value": value}}))
    assert arrived(configurations(given, user.path)) == [spelled(value)]


def test_the_printed_command_repeats_a_value_that_can_be_spelled_out(holder):
    values = [{"a": {1, 2}, "b": np.float32(0.1)}, [(0, Path("a")), {"my key": b"$"}]]
    found = configurations({"policy": "holder", "grid.policy.value": values}, holder.path)
    for value, first in zip(values, found, strict=True):
        again = configurations(list(first.arguments[2:]), holder.path)
        assert (arrived(again), ids(again)) == ([spelled(value)], [first.config_id])


def test_yamls_paths_and_interpolations_under_dotted_keys_arrive(sweep, user, capsys):
    value = "[!!python/object/apply:pathlib.Path [a], {a.b: '${seed}'}]"
    user.write("policy/mine.yaml", f"_target_: {__name__}.Holder\nvalue: {{x.y: {value}}}")
    assert arrived(configurations(["policy=mine"], user.path)) == [spelled({"x.y": [Path("a"), {"a.b": 0}]})]
    assert len(sweep(user.flag, "policy=mine", "instance.periods=1").summary) == 1
    configurations(["policy=mine", "policy.value=None"], user.path)
    assert "policy.value=None reads as the text 'None'; write null" in capsys.readouterr().err


@pytest.mark.slow
def test_ids_are_the_same_in_another_process():
    config = "{'policy': Holder, 'grid.policy.value': OTHERS}"
    code = f"from {__name__} import *; print(*ids(configurations({config})))"
    here = ids(configurations({"policy": Holder, "grid.policy.value": OTHERS}))
    paths = f"import sys; sys.path[:] = {sys.path!r}; "
    assert subprocess.check_output([sys.executable, "-c", paths + code], text=True).split() == here


def test_the_rows_of_an_array_or_a_series_are_the_values_of_a_grid():
    matrix = np.arange(4.0).reshape(2, 2)
    for given, wanted in [
        (matrix, list(matrix)),
        (np.linspace(0, 1, 2), [0.0, 1.0]),
        (pd.Series([3, 4], index=[1, 0]), [3, 4]),
        (np.ones(1, "f4"), [np.float32(1)]),
    ]:
        found = configurations({"policy": Holder, "variations": {"v1.5": {"policy": {"value": given}}}})
        assert arrived(found) == list(map(spelled, wanted))


def test_the_packages_own_keys_take_numpy_for_plain_numbers():
    plain = configurations({"policy.gamma": 0.5, "instance.beta": 2, "seed": 3})
    keys = {"policy.gamma": np.float32(0.5), "instance.beta": np.int8(2), "seed": np.int64(3)}
    (found,) = configurations(keys)
    assert (found.config_id, found.job.key) == (plain[0].config_id, plain[0].job.key)
    assert found.job.policy.build() == Stm(gamma=0.5)


def test_tables_show_values_as_people_write_them_and_any_can_be_the_baseline(python_sweep):
    values = [(0, 1), Path("a/b"), Mode.FAST, np.array([0.5, 1]), Forecast(0.8), np.float32(0.1)]
    config = {"policy": Holder, "grid.policy.value": values, "instance.periods": 1}
    rows = python_sweep(config | {"baseline": {"policy.value": np.array([0.5, 1])}}).comparisons
    shown = [each.partition(" #")[0] for each in rows["policy.value"]]
    assert shown == ["(0, 1)", "a/b", "Mode.FAST", "[0.5, 1.0]", "Forecast(level=0.8, steps=1)", "0.1"]
    assert set(rows["baseline_id"]) == {rows["config_id"][3]}


def test_a_mapping_can_be_the_baseline_and_a_seed_may_have_128_bits(python_sweep):
    config = {"policy": Holder, "instance.periods": 1}
    picked = {"grid.policy.value": [{"a": 1}, {"a": 2}], "baseline": {"policy.value": {"a": 2}}}
    rows = python_sweep(config | picked).comparisons
    assert set(rows["baseline_id"]) == {rows["config_id"][1]}
    summary = python_sweep(config | {"grid.policy.value": {1: 1, 2: 2**127}.values()}).summary
    assert summary["policy.value"].tolist() == ["1", str(2**127)]


def test_a_default_keeps_its_identity():
    class Lazy(Holder):
        def __init__(self, value=UNSET, extra=0):
            self.value = value is UNSET

    assert arrived(configurations({"policy": Lazy, "policy.extra": 1})) == [spelled(True)]


def circular():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"policy.value": threading.Lock()}, "policy.value: each replication needs its own copy"),
        ({"grid.policy.value": [[1, sqlite3.connect(":memory:")]]}, "policy.value.1: each replication"),
        ({"policy.value": (x for x in "ab")}, "policy.value: each replication"),
        ({"policy.value": circular()}, "policy.value holds itself"),
        ({"grid.policy.value": {1, 2}}, "grid: policy.value needs a list"),
        ({"grid.seed": range(10**12)}, "grid: seed has 1,000,000,000,000 values, and the limit is 1,000,000"),
        ({"variant": None}, "variant takes the name of an option, as in variant=none"),
        ({"instance.unit": Mode.FAST}, "instance.unit takes numbers, text or lists"),
        ({"policy.value": OmegaConf.create({"a": "???"})}, "policy.value: a: Missing mandatory value"),
        (
            {"policy.value": built(1, stepps=2)},
            r"policy.value.stepps is unknown; \S*Forecast has level, steps",
        ),
        ({"policy.value": [{"_target_": "absent.Class"}]}, "policy.value.0._target_ absent.Class cannot be"),
        ({"policy.value": {"_target_": "math.pi"}}, "must be a class or a function"),
        (
            {"policy.value": {"_target_": "math.sqrt", "_args_": [-1]}},
            "policy.value: math.sqrt cannot be built",
        ),
        ({"policy.value": {"_target_": "recycle.policies.Stm", "gamma": -1}}, "policy.value.gamma must be"),
    ],
)
def test_what_cannot_be_carried_is_refused_by_its_key(config, message):
    with pytest.raises(InputError, match=message):
        configurations({"policy": Holder} | config)


NESTED = [
    (built(0.8), Forecast(0.8)),
    ([built(1), {"a": built([built(2)], _convert_="all")}], [Forecast(1), {"a": Forecast([Forecast(2)])}]),
    ({"_target_": f"{__name__}.Forecast.in_percent", "level": 80}, Forecast(0.8)),
    ({"_target_": "numpy.array", "_args_": [[1, 2]], "dtype": "f4"}, np.array([1, 2], "f4")),
    ({"_target_": "builtins.tuple", "_args_": [[1, 2]]}, (1, 2)),
    ({"_target_": "builtins.max", "_args_": [1], "_partial_": True}, functools.partial(max, 1)),
    (built(built(1), _recursive_=False), Forecast(built(1))),
    (built("${instance.periods}"), Forecast(20)),
]


def test_a_nested_target_is_built_as_hydra_would_build_it(holder):
    grid = {"policy": ["holder"], "policy.value": [written for written, _ in NESTED]}
    holder.write("experiment/mine.yaml", yaml.safe_dump({"grid": grid}, sort_keys=False))
    for config in (["+experiment=mine"], {"grid": grid}):
        found = configurations(config, holder.path)
        assert arrived(found) == [spelled(value) for _, value in NESTED]
    assert found[0].job.policy.build().value is not found[0].job.policy.build().value


def test_the_keys_of_a_nested_target_can_be_swept_sampled_and_tuned(user):
    user.write(
        "policy/mine.yaml", yaml.safe_dump({"_target_": f"{__name__}.Holder", "value": [built(0, steps=1)]})
    )
    design = {
        "sample": {"points": 2, "ranges": {"policy.value.0.steps": [1, 2]}},
        "tune": {"policy.value.0.level": [(1,), 2]},
    }
    found = configurations({"policy": "mine"} | design, user.path)
    wanted = [spelled([Forecast(level, steps)]) for steps in (1, 2) for level in ((1,), 2)]
    assert sorted(arrived(found)) == sorted(wanted)
    given = {"policy": Holder, "policy.value": built(0), "grid.policy.value.level": [1, 2]}
    assert arrived(configurations(given)) == [spelled(Forecast(1)), spelled(Forecast(2))]


OWN = """
    import enum
    from recycle.policies import Rule

    class Mode(enum.Enum):
        FAST = 1

    HURRIED = {{Mode.FAST}}

    class Forecast:
        def level(self):
            return {level}

    class Mine:
        uses_solver = False

        def __init__(self, forecast, mode=Mode.FAST):
            self.forecast, self.mode = forecast, mode

        def decide(self, state, context):
            return Rule("volume", self.forecast.level() * (self.mode in HURRIED)).decide(state, context)
"""


def cost_with(surplus):
    return run_replication(load_instance(periods=4), Rule("volume", surplus)).total_cost


def test_an_edit_of_a_nested_class_is_computed_again(sweep, user):
    user.write("policy/mine.yaml", "_target_: owns.Mine\nforecast: {_target_: owns.Forecast}")
    for level in (0.5, 1.5):
        user.write("owns.py", OWN.format(level=level))
        user.forget()
        results = sweep(user.flag, "policy=mine", "instance.periods=4", "verify=false")
        assert results.replications["total_cost"][0] == cost_with(level)


@pytest.mark.slow
def test_an_enum_is_the_policys_own_on_a_worker_too(user):
    user.write("owns.py", OWN.format(level=1.5).replace("mode=Mode.FAST", "mode=None"))
    user.write(
        "script.py",
        """
        import owns
        from recycle.sweep import run_sweep

        keys = {"policy": owns.Mine, "policy.forecast": owns.Forecast(), "policy.mode": owns.Mode.FAST}
        run_sweep(config=keys | {"instance.periods": 4, "workers": 1, "report": False, "mlflow": False})
        """,
    )
    run("script", cwd=user.path)
    assert pd.read_parquet(user.path / "outputs/default/replications.parquet")["total_cost"][0] == cost_with(
        1.5
    )


class Careful:
    """Its number matters only after the replication that a replay would check."""

    uses_solver = False

    def __init__(self, limit):
        self.limit = limit

    def decide(self, state, context):
        return Rule("volume").decide(state, context)


class Secretive(Careful):
    def __init__(self, limit):
        self._limit = limit


@pytest.mark.parametrize("policy", [Careful, Secretive])
def test_results_of_other_arguments_are_never_adopted(python_sweep, capsys, policy):
    config = {"instance.periods": 1, "reuse": "verified"}
    found = [
        python_sweep(config | {"policy": policy(np.array([x]))}).summary["config_id"][0] for x in (9, 5, 9)
    ]
    assert found[0] == found[2] != found[1]
    messages = capsys.readouterr().err
    assert messages.count("Computed 3 replications") == 2
    assert "Adopted" not in messages
