import sys
from types import SimpleNamespace

import pytest

from recycle.studies.__main__ import main

FILES = {
    "mine.py": """
        from pathlib import Path

        import numpy as np
        from helpers.loads import volume

        SCALE = float(Path(__file__).with_name("scale.txt").read_text())


        class Mine:
            def __init__(self, file, surplus=1, order=None, load=None):
                self.factor = surplus * float(np.loadtxt(file))

            def decide(self, state, context):
                return volume(SCALE * self.factor).decide(state, context)


        def weighted(trace, instance):
            return float(Path("weight.txt").read_text()) * len(trace.periods)
        """,
    "helpers/__init__.py": "from . import unused",
    "helpers/unused.py": "import yaml",
    "helpers/loads.py": """
        from recycle.policies import Rule


        def volume(surplus):
            return Rule("volume", surplus)
        """,
    "fee.py": """
        from recycle.problem import Quantity, Variant


        class Fee(Variant):
            quantities = (Quantity("fee_cost", "Fee", "money"),)

            def end_period(self, collection, instance, rng):
                return {"fee_cost": 5.0}
        """,
    "scale.txt": "1",
    "weight.txt": "2",
    "surplus.txt": "0.5",
    "unrelated.py": "",
    "net/sites.csv": """\
        name,role,latitude,longitude,supply_mean,supply_sd,loss_mean
        depot,depot,52.5,-1.5,,,
        A,supplier,52.6,-1.4,10,2,0.2
        B,supplier,52.4,-1.7,12,3,0.1
        C,supplier,52.7,-1.6,8,1,0.3
        """,
    "net/customers.csv": "not for others",
    "conf/policy/mine.yaml": "_target_: mine.Mine\nfile: surplus.txt",
    "conf/variant/fee.yaml": "_target_: fee.Fee",
}
STUDY = (
    "metrics=[mine.weighted]",
    "instance.path=net",
    "instance.periods=4",
    "output_dir=outputs",
    "name=mine",
)
# Each gives two configurations, of which the second does not depend on surplus.txt.
WITH_YAML = "--config-dir=conf", "+grid={policy:[mine,distance]}", "variant=fee"
WITHOUT_YAML = (
    *("policy=volume_m", "policy._target_=mine.Mine", "+policy.file=surplus.txt"),
    *("+grid={policy.surplus:[1,0]}", "+variant._target_=fee.Fee"),
)
"""Hydra composes this several times as fast."""


@pytest.fixture
def studies(monkeypatch, capsys):
    """Run the command in this process, expect a status, and return all that it printed."""

    def run(*arguments, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["studies", *map(str, arguments)])
        try:
            main()
            found = 0
        except SystemExit as stop:
            found = stop.code
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return printed

    return run


@pytest.fixture
def project(user, sweep, monkeypatch):
    """The working directory of a user with a policy, a variant, a metric, data files and a network."""
    for name, text in FILES.items():
        user.write(name, text)
    monkeypatch.chdir(user.path)

    def run(*more, yaml=False):
        user.forget()
        return sweep(
            *(WITH_YAML if yaml else WITHOUT_YAML), *STUDY, *more, load=user.path / "outputs" / "mine"
        )

    def edit(name, old, new):
        text = (user.path / name).read_text()
        assert old in text
        user.write(name, text.replace(old, new))
        user.forget()

    return SimpleNamespace(path=user.path, folder=user.path / "outputs" / "mine", run=run, edit=edit)
