import numpy as np
import pytest

from recycle.errors import InputError
from recycle.instances import Source, load_instance
from recycle.networks import read_network, read_recorded_supply

SITES = """name,role,latitude,longitude,supply_mean,supply_sd,loss_mean
007,supplier,51,0,4,1,0.2
Plant,depot,50,0,,,
NA,supplier,50,1,6,2,0.1
"""
SQUARE = "name,Plant,007,NA\nPlant,0,10,20\n007,11,0,5\nNA,22,6,0\n"
PAIRS = "Plant,007,10\nPlant,NA,20\n007,Plant,11\n007,NA,5\nNA,Plant,22\nNA,007,6\n"
MINUTES = np.array([[0, 10, 20], [11, 0, 5], [22, 6, 0]])


def folder(path, sites=SITES, network=None, **tables):
    for stem, text in {"sites": sites, **tables}.items():
        (path / f"{stem}.csv").write_text(text, encoding="utf-8")
    if network:
        (path / "network.yaml").write_text(network)
    return path


@pytest.mark.parametrize(
    ("travel", "factor"),
    [
        (SQUARE, 1),
        (
            "Driving times\n;na;Other;007;PLANT\n007;5;1;-;11\nOther;1;;1;1\nNA;;1;6,0;22\nplant;20;1;10;0\n",
            1,
        ),
        (SQUARE.replace("name", "km"), 2),
        ("from,to,minutes\n" + PAIRS, 1),
        ("FROM_ID,TO_ID,DIST_KM\nOther,NA,\n" + PAIRS, 2),
        ("Origin,Destination,Duration (s)\n" + PAIRS, 1 / 60),
    ],
)
def test_travel_keeps_its_direction_in_every_form(tmp_path, travel, factor):
    network = read_network(folder(tmp_path, travel=travel), speed=30)
    assert (network.depot, network.suppliers) == ("Plant", ("007", "NA"))
    np.testing.assert_allclose(network.travel, factor * MINUTES)


def test_without_travel_a_degree_of_latitude_is_111_km(tmp_path):
    assert read_network(folder(tmp_path), 30, 1.5).travel[0, 1] == pytest.approx(111.195 * 1.5 * 2, rel=1e-5)


def test_pairs_given_once_hold_both_ways_and_that_is_noted(tmp_path):
    network = read_network(folder(tmp_path, travel="from,to,min\nPlant,007,10\nNA,Plant,20\n007,NA,5\n"))
    assert network.travel.tolist() == [[0, 10, 20], [10, 0, 5], [20, 5, 0]]
    assert "both directions" in network.notes[0]


def test_optional_columns_and_the_description_reach_the_instance(tmp_path):
    sites = "Name,Role,Supply mean,Supply SD,Loss mean (%),loss_sd,initial_stock\n"
    sites += "Plant,Depot,,,,,\n007,supplier,4,1,20,0.05,\nNA,supplier,6,2,10%,,3\nTotal,,10,,,,\n"
    instance = load_instance(path=folder(tmp_path, sites, "unit: kg\ndemand: 7", travel=SQUARE))
    assert (instance.demand, instance.network.unit, instance.network.coordinates) == (7, "kg", None)
    np.testing.assert_allclose(instance.loss_sd, [0.05, 0.01])
    np.testing.assert_array_equal(instance.network.initial_stock, [np.nan, 3])


def test_config_keys_settle_an_ambiguous_travel_table(tmp_path):
    folder(tmp_path, travel="from;to;distance\n" + PAIRS.replace(",", ";").replace("\n", ",000\n"))
    with pytest.raises(InputError, match=r"instance\.decimal=comma for 10\b"):
        load_instance(path=tmp_path)
    with pytest.raises(InputError, match=r"instance\.travel_unit=km"):
        load_instance(path=tmp_path, decimal="comma")
    network = load_instance(path=tmp_path, decimal="point", travel_unit="metres").network
    np.testing.assert_allclose(network.travel, MINUTES)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"sites": SITES.replace("NA,", "PLANT,")}, "row 4.*also the name in row 3"),
        ({"sites": SITES.replace("NA,supplier", "NA,depot")}, "second depot"),
        ({"sites": SITES.replace("depot", "plant")}, "row 3.*depot or supplier"),
        ({"sites": SITES.replace("0.2", "20")}, "row 2.*'loss_mean'.*share"),
        ({"sites": SITES.replace(",4,", ",-4,")}, "row 2.*'supply_mean'"),
        ({"sites": SITES.replace(",4,", ",,")}, "blank cell must be a number"),
        ({"sites": SITES.replace("51", "")}, "row 2.*no travel.csv"),
        ({"sites": SITES.replace("51", "433646")}, "not in degrees"),
        ({"sites": SITES.replace("loss_mean", "loss_mean,initial_stok")}, "did you mean initial_stock"),
        ({"sites": SITES + "".join(f"S{m},supplier,1,1,1,1,0\n" for m in range(5000))}, "limit is 5,000"),
        ({"travel": SQUARE.replace("007", "7")}, "no column for '007'"),
        ({"travel": SQUARE + "NA,1,1,0\n"}, "more than one row for 'NA'"),
        ({"travel": SQUARE.replace(",5", ",")}, "no value from '007' to 'NA'"),
        ({"travel": "from,to,km\n" + PAIRS + "NA,007,9\n"}, "row 7.*same pair"),
        ({"network": "format: 5\nnew_key: 1"}, "format 5.*update recycle"),
        ({"network": "empty: 120"}, "no meaning without full"),
        ({"network": "full: 0"}, "must differ"),
        ({"network": "full: [4]"}, "full must be a number"),
        ({"network": "demand: lots"}, "demand must be a number"),
        ({"network": "units: t"}, "units is unknown"),
        ({"network": "unit: [t"}, "not valid YAML"),
    ],
)
def test_a_bad_folder_is_refused_with_the_place_and_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_network(folder(tmp_path, **files))


def test_recorded_supply_goes_by_name_and_period(tmp_path):
    folder(tmp_path, replay="NA,Period,007\n4,2,3\n2,1,1\n6,3,5\n")
    supply = Source(path=str(tmp_path), replay=True).recorded_supply(load_instance(path=tmp_path, periods=2))
    assert supply.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("replay", "message"),
    [
        ("period,007\n1,1\n", "no column for 'NA'"),
        ("period,007,NA\n1,1,\n", "write 0"),
        ("period,007,NA\n1,1,1\n3,1,1\n", "row 3.*gap"),
    ],
)
def test_bad_recorded_supply_is_refused(tmp_path, replay, message):
    with pytest.raises(InputError, match=message):
        read_recorded_supply(folder(tmp_path, replay=replay), read_network(tmp_path))


def with_columns(labels, first, second):
    rows = zip(SITES.splitlines(), (labels, first, "", second), strict=True)
    return "".join(f"{row},{extra}\n" for row, extra in rows)


def test_containers_and_their_costs_reach_the_instance(tmp_path):
    sites = with_columns("Capacity (t),overflow_cost,holding_cost", "9,,-0.5", ",30,")
    instance = load_instance(path=folder(tmp_path, sites), overflow_cost=7)
    assert instance.capacity.tolist() == [9, np.inf]
    assert instance.site_overflow_cost.tolist() == [7, 30]
    assert instance.site_holding_cost.tolist() == [-0.5, 0]
    assert instance.warnings() == []


def test_a_column_that_format_1_ignored_does_not_pass_unnoticed(tmp_path):
    network = read_network(folder(tmp_path, with_columns("capacity", "9", "8"), "format: 1"))
    assert "format 1 ignored it" in network.notes[0]
    network = read_network(folder(tmp_path, with_columns("capacity", "large", "small")))
    assert network.capacity is None and "holds no numbers" in network.notes[0]


def test_the_folders_law_and_season_are_the_instances(tmp_path):
    description = "format: 2\ndemand: 0\nsupply: resample\nseason: [3, 1]\nseason_start: 2\n"
    instance = load_instance(path=folder(tmp_path, network=description, resample="NA,007\n6,2\n,4\n"))
    assert instance.demand == 0
    assert instance.expected_supply([1, 2]).tolist() == [[1.5, 3], [4.5, 9]]


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ("supply: resample", "has no resample.csv"),
        ("supply: poisson", "supply must be one of"),
        ("common_factor: 2", "common_factor must be"),
        ("season: [1, -1]", "season must list"),
        ("season: [1, 2]\nseason_start: 3", "at most 2"),
        ("season: [1, 2]\nseason_from: May", "must be a date"),
        ("season: [1, 2]\nseason_from: 2024-13-01", "not valid YAML"),
        ("season_start: 2", "without season"),
    ],
)
def test_a_bad_law_or_season_names_its_key(tmp_path, description, message):
    with pytest.raises(InputError, match=message):
        read_network(folder(tmp_path, network=description))


def test_a_matrix_without_row_labels_has_its_rows_in_the_order_of_its_columns(tmp_path):
    network = read_network(folder(tmp_path, travel="007,Plant,NA\n0,11,5\n10,0,20\n6,22,0\n"))
    assert network.travel.tolist() == MINUTES.tolist()
    assert "does not name its rows" in network.notes[0]
    with pytest.raises(InputError, match="first column that names each row's site"):
        read_network(folder(tmp_path, travel="007,Plant,NA\n10,0,20\n0,11,5\n6,22,0\n"))


def test_units_in_cells_are_converted_and_a_label_that_disagrees_is_noted(tmp_path):
    sites = 'name,role,coordinates,supply_mean,supply_sd,loss_mean\n,,,t,kg,\nP,depot,"50, 0"\n'
    network = read_network(folder(tmp_path, sites + 'A,supplier,"51, 0",400 kg,1,5%\n', "unit: t"))
    assert (network.supply_mean.tolist(), network.coordinates.tolist()) == ([0.4], [[50, 0], [51, 0]])
    assert "'supply_sd (kg)' says kg" in network.notes[0]
