"""Every command names a link to nothing on the way to its output, and creates nothing behind it."""

import sys
from pathlib import Path

import pytest

from recycle.errors import InputError
from recycle.fit.__main__ import main as fit
from recycle.instances import load_instance
from recycle.output_folders import check_output_folder
from recycle.plan.__main__ import main as plan
from recycle.report.__main__ import main as report


@pytest.fixture
def broken_link(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def make(name, target="unmounted"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).symlink_to(target)
        return f"{name} is a link to {target}, which does not exist"

    yield make
    assert not list(tmp_path.glob("**/unmounted"))


@pytest.fixture
def error_of(monkeypatch, capsys):
    def run(command, *arguments):
        monkeypatch.setattr(sys, "argv", ["command", *arguments])
        with pytest.raises(SystemExit) as stop:
            command()
        assert stop.value.code == 2
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("link", ["a", "a/b", "a/b/_store", "a/b/_artifacts", "a/b/default/figures"])
def test_a_sweep_names_the_link(broken_link, refusal, link):
    message = broken_link(link)
    assert message in refusal("output_dir=a/b", "policy=volume", "report=true", "mlflow=true")


def test_a_sweep_names_a_link_to_itself(broken_link, refusal):
    assert broken_link("loop", "loop") in refusal("output_dir=loop/runs", "policy=volume")


def test_a_sweep_names_a_database_on_a_missing_disk(broken_link, refusal):
    message = broken_link("runs/mlflow.db", "unmounted/mlflow.db")
    assert message in refusal("output_dir=runs", "policy=volume", "mlflow=true")


def test_the_other_commands_name_the_link(broken_link, error_of):
    message = broken_link("outputs")
    Path("history.csv").write_text("name,date,amount\n")
    Path("stocks.csv").write_text(
        "name,stock\n" + "".join(f"{name},1\n" for name in load_instance().network.suppliers)
    )
    options = "--depot", "48,16", "--period", "day", "--unit", "kg", "--output", "outputs/mine"
    assert message in error_of(fit, "history.csv", *options)
    assert message in error_of(plan, "--stocks", "stocks.csv", "--output", "outputs/today")
    assert message in error_of(
        plan, "--stocks", "stocks.csv", "--inventory", "0", "instance=sachsen_anhalt", "policy=volume"
    )
    assert message in error_of(report, "outputs/beta", "--no-mlflow")


def test_a_link_to_a_folder_is_fine_and_a_file_on_the_way_is_named(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path)
    check_output_folder("--output", tmp_path / "link" / "new" / "deeper")
    (tmp_path / "notes").touch()
    with pytest.raises(InputError, match="notes is a file, not a folder"):
        check_output_folder("--output", tmp_path / "notes" / "new")
