import importlib
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

import recycle

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "module", ["sweep.command", "report.__main__", "fit.__main__", "plan.__main__", "node"]
)
def test_each_command_shows_the_version(module, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--version"])
    with suppress(SystemExit):
        importlib.import_module(f"recycle.{module}").main()
    assert capsys.readouterr().out == f"recycle {recycle.__version__}\n"


def test_the_citation_and_the_page_on_upgrading_have_moved_with_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == recycle.__version__
    minor = recycle.__version__.rpartition(".")[0]
    assert f" to {minor}\n" in (ROOT / "docs" / "upgrading.md").read_text("utf-8")
