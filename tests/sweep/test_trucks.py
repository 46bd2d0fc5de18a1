"""Trucks in sweeps: their keys and tables."""

import re

import pytest

SMALL = "instance=uk", "policy=volume", "instance.periods=4", "instance.tip_minutes=10"


def last_truck_sum(trace, instance):
    return sum(period.trucks + sum(period.route_trucks) for period in trace.periods)


def test_the_tables_name_the_trucks(sweep):
    results = sweep(*SMALL, "+grid={instance.trucks:[1,[2,2,0]]}", f"metrics=[{__name__}.last_truck_sum]")
    periods, suppliers = results.table("periods"), results.table("suppliers")
    keys = ["config_id", "replication", "period"]
    used = suppliers.groupby(keys).truck.max().fillna(0)
    assert (periods.set_index(keys).trucks.sort_index() == used).all()
    assert (suppliers.truck.isna() == suppliers.route.isna()).all()
    assert (periods.vehicles > periods.trucks).any()

    with_day_off = periods[periods.config_id == results.summary.config_id[1]]
    assert (with_day_off.groupby("period").trucks.max() == 0).tolist() == [False, False, True, False]
    of_routes = suppliers.groupby([*keys, "route"]).truck.first().sum()
    assert results.replications.last_truck_sum.sum() == periods.trucks.sum() + of_routes


def test_without_trucks_no_column_is_added_and_beside_them_each_route_has_its_own(sweep):
    alone = sweep(*SMALL)
    assert "trucks" not in alone.table("periods") and "truck" not in alone.table("suppliers")
    config_id = alone.summary.config_id[0]
    results = sweep(*SMALL, "+grid={instance.trucks:[null,1]}")
    periods = results.table("periods").query(f"config_id == '{config_id}'")
    assert len(periods) and (periods.trucks == periods.vehicles).all()


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("instance.trucks=[2,x]", r"instance\.trucks must be a whole number"),
        ("instance.tip_minutes=-5", r"instance\.tip_minutes must be a number"),
        ("instance.max_route_minutes=100", r"instance\.max_route_minutes is 100, .* minutes\)"),
        ("bound=true", r"bound=true: .*instance\.trucks"),
    ],
)
def test_wrong_keys_are_refused_before_any_work(sweep, capsys, argument, message):
    with pytest.raises(SystemExit):
        sweep("instance=uk", "instance.trucks=2", argument)
    assert re.search(message, capsys.readouterr().err)


def test_the_fleet_experiment_prices_each_change_against_todays_fleet(sweep, capsys):
    results = sweep(
        "+experiment=fleet", "policy=threshold", "policy.periods_ahead=4", "instance.periods=7", load="fleet"
    )
    effects = results.table("variant_effects")
    costs = results.summary.set_index("config_id").mean_cost
    assert len(effects) == 3 and (effects.reference_id == costs.index[0]).all()
    assert effects.difference.to_numpy() == pytest.approx(costs[effects.config_id] - costs.iloc[0])
    assert "against the same policy in the reference setting" in capsys.readouterr().out
