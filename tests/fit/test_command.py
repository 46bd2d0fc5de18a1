import csv
import shlex

import numpy as np
import pytest

from recycle.fit.__main__ import main
from recycle.networks import read_network, read_recorded_supply
from recycle.plan.__main__ import main as plan
from recycle.sweep.config import compose_single

HISTORY = "site,lat,lon,Jan 24,Feb 24,Mar 24\n<script>x</script>,-15.8,35,1.5,3,2\n=1+1,-15.7,35.1,4,6,5\n"
USUAL = ["history.csv", "--depot", "-15.75,35.05", "--period", "month", "--unit", "t", "--output"]


@pytest.fixture(autouse=True)
def history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "history.csv").write_text(HISTORY)


def test_names_stay_text_and_the_printed_commands_work_in_an_awkward_folder(tmp_path, capsys):
    folder = tmp_path / "Bob's net, v=2"
    main([*USUAL, folder.name, "--holdout", "1", "--demand", "4.5"])
    lines = capsys.readouterr().out.splitlines()
    sweep, _, routes = (shlex.split(line)[3:] for line in lines if line.startswith("  python"))
    network = compose_single([word for word in sweep if word.startswith("instance.")]).instance.network
    assert (network.suppliers, network.demand) == (("<script>x</script>", "=1+1"), 4.5)
    assert read_recorded_supply(folder, network).tolist() == [[2, 5]]

    plan([*routes, "policy=myopic"])
    pages, sheets = list(tmp_path.rglob("*.html")), [*folder.glob("*.csv"), *tmp_path.rglob("routes.csv")]
    assert (len(pages), len(sheets)) == (3, 5)
    for page in pages:
        assert "<script" not in page.read_text() and "&lt;script&gt;x" in page.read_text()
    for sheet in sheets:
        cells = [cell for row in csv.reader(sheet.read_text().splitlines()) for cell in row]
        assert "'=1+1" in cells and "=1+1" not in cells


def test_a_folder_is_replaced_only_when_asked_and_then_keeps_nothing_stale(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("recycle.fit.__main__.write_fit_page", lambda path, *_: path.touch())
    (tmp_path / "roads.csv").write_text("km,Plant,=1+1\nPlant,0,3.125\n=1+1,4,0\n")
    main(
        [*USUAL, "net", "--travel", "roads.csv", "--depot", "Plant", "--largest", "1", "--initial-stock", "2"]
    )
    (tmp_path / "net" / "mine.txt").write_text("kept")
    with pytest.raises(SystemExit, match="2"):
        main([*USUAL, "net"])
    assert "--overwrite" in capsys.readouterr().err
    network = read_network(tmp_path / "net", speed=30)
    np.testing.assert_equal((network.travel, network.initial_stock), ([[0, 6.25], [8, 0]], [2]))

    with pytest.raises(SystemExit, match="2"):
        main([*USUAL, "net", "--travel", "net/travel.csv", "--overwrite"])
    assert "is an input" in capsys.readouterr().err
    main([*USUAL, "net", "--overwrite"])
    left = {path.name for path in (tmp_path / "net").iterdir()}
    assert left == {"sites.csv", "network.yaml", "example_stocks.csv", "balance.csv", "fit.html", "mine.txt"}


def test_the_commands_scale_the_fleet_to_the_networks_unit(capsys, monkeypatch):
    monkeypatch.setattr("recycle.fit.__main__.write_fit_page", lambda *_: None)
    main([*USUAL, "net", "--network-unit", "kg"])
    assert "instance.vehicle_capacity=10000 instance.backorder_cost=1 " in capsys.readouterr().out
