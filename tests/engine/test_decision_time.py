"""decision_ms holds a decision's work wherever it is done. No load breaks these bounds."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from recycle.lookahead.highs import HighsSolver
from recycle.policies import Rule

SECONDS = 0.05


def work():
    started = time.thread_time()
    while time.thread_time() - started < SECONDS:
        pass


def in_a_thread():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()


def in_a_process():
    subprocess.run([sys.executable, "-S", "-c", f"import time; time.sleep({SECONDS})"], check=True)


@pytest.mark.parametrize("where", [work, in_a_thread, in_a_process])
def test_work_counts_wherever_it_is_done(python_sweep, where):
    class Busy:
        uses_solver = False

        def decide(self, state, context):
            where()
            return Rule("volume").decide(state, context)

    started = time.perf_counter()
    results = python_sweep({"policy": Busy(), "replications": 1, "instance.periods": 2, "verify": False})
    assert SECONDS <= results.timings["decision_ms"].item() / 1000 <= (time.perf_counter() - started) / 2


def test_the_time_of_highs_counts(python_sweep, capsys):
    class Timed:
        def solve(self, problem):
            started = time.process_time()
            plan = HighsSolver().solve(problem)
            print("solved in", time.process_time() - started)
            return plan

    config = {"policy": "stm", "solver": Timed(), "replications": 1, "instance.periods": 2, "verify": False}
    results = python_sweep(config)
    solving = sum(
        float(line.split()[-1]) for line in capsys.readouterr().out.splitlines() if "solved" in line
    )
    assert 2 * results.timings["decision_ms"].item() / 1000 >= solving / 2 > 0


LAZY = """
from recycle.policies import Rule

class Mine:
    uses_solver = False

    def __init__(self, order):
        self.order = order

    def decide(self, state, context):
        if state.period == 2:
            __import__("slow" + "_library")
        return Rule(self.order).decide(state, context)
"""


def test_a_librarys_import_is_charged_to_no_configuration(sweep, user):
    user.write("lazy.py", LAZY)
    user.write("slow_library.py", "import time; time.sleep(1)")
    user.write("policy/lazy.yaml", "_target_: lazy.Mine\norder: volume")
    grid = "+grid={policy.order:[volume,quality]}"
    results = sweep(user.flag, "policy=lazy", grid, "replications=1", "instance.periods=2")
    # The import alone would make 500.
    assert (results.timings["decision_ms"] < 250).all()
