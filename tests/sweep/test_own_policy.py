import re
import shlex
import shutil
from pathlib import Path

import pytest

from recycle.results import load_results
from tests.commands import run

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_documented_policy_is_tuned_on_ray_and_an_edit_reuses_nothing_stale(tmp_path):
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    example = shutil.copytree(ROOT / "examples" / "own_policy", tmp_path / "examples" / "own_policy")
    for name in ("full_trucks.py", "policy/full_trucks.yaml", "experiment/mine.yaml"):
        assert (example / name).read_text() in page
    command = [
        *shlex.split(re.search(r"python -m (recycle.sweep .*)", page)[1]),
        "mlflow=false",
        "report=false",
    ]

    def sweep(*more):
        output = run(*command, *more, cwd=tmp_path)
        found = re.search(r"Computed (\d+)", output)
        return int(found[1]) if found else 0, load_results(tmp_path / "outputs" / "mine").summary["mean_cost"]

    computed, first = sweep()
    assert computed == 2 * 5 * 30 + 4 * 30
    assert sweep()[0] == 0

    # The edit goes into a second module, which the first imports only when it decides.
    source = (example / "full_trucks.py").read_text()
    (example / "full_trucks.py").write_text(
        source.replace("route(amounts)", "route(amounts * share())") + SHARE
    )
    (example / "limits.py").write_text("SHARE = 1\n")
    computed, same = sweep("workers=0")
    assert (computed, same.tolist()) == (2 * 5 * 30 + 2 * 30, first.tolist())
    (example / "limits.py").write_text("SHARE = 0.5\n")
    assert (sweep("workers=0")[1] != first).tolist() == [True, True, False, False]


SHARE = """

def share():
    from limits import SHARE

    return SHARE
"""
