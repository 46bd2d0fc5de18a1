import re
import sys
from pathlib import Path

from scipy import stats

RELEASED = Path(__file__).parents[1] / "released"


def rows(printed):
    table = printed.partition("that both have:\n")[2].split("\n\n")[0]
    return {name: cells for name, *cells in (re.split(r"\s{2,}", line) for line in table.splitlines()[1:])}


def costs(results, policy):
    [config_id] = results.summary.query("policy == @policy")["config_id"]
    return results.table("replications", config_id=config_id)["total_cost"].to_numpy()


def test_the_differences_are_those_of_a_paired_t_test(sweep, studies):
    first = sweep("+grid={policy:[volume,distance,quality]}", "instance.periods=4", "replications=8")
    more = "instance.periods=4", "replications=6", "instance.backorder_cost=50", "name=cheap"
    second = sweep("+grid={policy:[distance,volume]}", *more, load="cheap")
    printed = studies("compare", first.folder, second.folder)
    assert re.search(r"instance.backorder_cost: [\d,]+ -> 50\n", printed)
    assert "replications: 8 -> 6" in printed
    assert "Code and files: the same\n\nVersions: the same" in printed
    assert "1 configuration of the first" in printed
    assert len(rows(printed)) == 2
    for policy in ("volume", "distance"):
        before, after = costs(first, policy)[:6], costs(second, policy)
        low, high = stats.ttest_rel(after, before).confidence_interval()
        count, *numbers, _ = rows(printed)[f"sachsen_anhalt, {policy}"]
        shown = [float(each.replace(",", "")) for cell in numbers for each in cell.split(" ± ")]
        expected = before.mean(), after.mean(), (low + high) / 2, (high - low) / 2
        assert count == "6"
        assert all(abs(one - other) <= 0.5 for one, other in zip(shown, expected, strict=True))


def test_another_policy_is_met_in_each_setting_and_other_random_numbers_are_not_paired(sweep, studies):
    def folder(name, *keys):
        return sweep(
            "+grid={instance.beta:[1,2]}", "instance.periods=2", f"name={name}", *keys, load=name
        ).folder

    first = folder("first", "policy=volume")
    assert list(rows(studies("compare", first, folder("policy", "policy=distance")))) == [
        f"sachsen_anhalt, volume, beta {beta} -> sachsen_anhalt, distance, beta {beta}" for beta in (1, 2)
    ]
    for key, reason in (("seed=1", "seed"), ("stage=training", "stage"), ("instance=uk", "suppliers")):
        printed = studies("compare", first, folder("other", "policy=volume", key))
        assert [cells[-1] for cells in rows(printed).values()] == ["not paired"] * 2
        assert f"by their {reason}." in printed


def test_files_are_named_and_no_code_is_run(project, studies, user):
    project.run()
    studies("pack", project.folder, "before.zip")
    project.edit("fee.py", "5.0", "6.0")
    project.run()
    user.forget()
    printed = studies("compare", "before.zip", project.folder)
    assert "Keys: the same\n\nCode and files:\n  fee.py (code) differs\n\n" in printed
    assert [cells[3][:8] for cells in rows(printed).values()] == ["+4.0 ± 0"] * 2
    studies("list")
    assert {"mine", "fee"}.isdisjoint(sys.modules)


def test_folders_of_earlier_releases_compare(sweep, studies):
    first, second = (RELEASED / name / "default" for name in ("format1", "format2"))
    printed = studies("compare", first, second)
    assert "instance.periods: 5 -> 3" in printed
    assert "recycle: commit 0fe7df8 -> commit a1db48b" in printed
    assert "did not record the user's files" in printed
    now = sweep("policy=stm", "instance.periods=5", "replications=2")
    assert rows(studies("compare", first, now.folder))["sachsen_anhalt, stm"][3] == "+0 ± 0"
    assert "not a finished sweep" in studies("compare", first, RELEASED, status=2)
