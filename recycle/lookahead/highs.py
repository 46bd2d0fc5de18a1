"""Solves the compact model with HiGHS."""

import threading
from dataclasses import dataclass
from typing import Annotated

import highspy
import numpy as np

from recycle.lookahead.compact import CompactModel, build, solve_interruptibly
from recycle.lookahead.problem import LookaheadProblem, Plan
from recycle.parameters import Parameters, Range, Share


@dataclass(frozen=True)
class HighsSolver(Parameters):
    gap: Share = 0.1
    """The relative gap at which to stop. A lookahead of one period is cheap, and is solved to optimality."""
    max_nodes: Annotated[int, Range(1, 2e9)] = 100_000
    """The best plan so far is taken after this many nodes. Unlike a time limit, it is reproducible."""

    def solve(self, problem: LookaheadProblem) -> Plan:
        model = build(problem)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("mip_rel_gap", self.gap if problem.loss.shape[1] > 1 else 0.0)
        highs.setOptionValue("mip_max_nodes", self.max_nodes)
        highs.passModel(_linear_program(model))
        stopping = threading.Event()
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopping.is_set()))
        solve_interruptibly(lambda: _run(highs), stopping.set)
        status = highs.getModelStatus()
        solution = highs.getSolution()
        finished = status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit)
        if status == highspy.HighsModelStatus.kSolutionLimit and not solution.value_valid:
            raise RuntimeError(f"HiGHS found no plan within solver.max_nodes={self.max_nodes}; raise it")
        if not (finished and solution.value_valid):
            raise RuntimeError(f"HiGHS found no plan: {highs.modelStatusToString(status)}")
        return model.plan(np.array(solution.col_value))


def _run(highs: highspy.Highs) -> None:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses to run if an earlier solve in this process chose another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()


def _linear_program(model: CompactModel) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.matrix.shape
    lp.col_cost_ = model.cost
    lp.col_lower_ = np.zeros(len(model.cost))
    lp.col_upper_ = model.upper
    lp.row_lower_ = np.where(model.equality, model.rhs, -np.inf)
    lp.row_upper_ = model.rhs
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    lp.integrality_ = [kinds[binary] for binary in model.binary.tolist()]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = model.matrix.indptr
    lp.a_matrix_.index_ = model.matrix.indices
    lp.a_matrix_.value_ = model.matrix.data
    return lp
