"""Solves the model's linear relaxation in HiGHS, adding routes and cuts as they are needed."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from recycle._support.arrays import Floats
from recycle.bound.cuts import Cuts, first_cuts, violated_cuts
from recycle.bound.model import Model
from recycle.bound.pricing import NO_COLUMNS, BestRoutes, Columns, Prices, Visit, best_routes
from recycle.bound.routes import Indices

DUAL_SIMPLEX = 1
PRIMAL_SIMPLEX = 4
START_PIVOTS = 20
"""Starting a solve takes about as long as this many pivots."""
ENTRIES_PER_ROW = 10
"""In a pivot, this many entries of the matrix take about as long as one row."""


@dataclass(frozen=True, eq=False)
class Solution:
    value: float
    weights: Floats
    """[column]."""
    duals: Floats
    """[row]."""


class LinearProgram:
    """A program that grows and counts the work spent on it. Each solve starts from the one before."""

    def __init__(self, work_limit: float) -> None:
        self.work_limit = work_limit
        self.work = 0.0
        """A measure of the effort so far that no clock enters."""
        self._rows_changed = True
        self._highs = highspy.Highs()
        _check(self._highs.setOptionValue("output_flag", False))
        _check(self._highs.setOptionValue("threads", 1))
        _check(self._highs.setOptionValue("presolve", "off"))

    @property
    def rows(self) -> int:
        return self._highs.getNumRow()

    @property
    def columns(self) -> int:
        return self._highs.getNumCol()

    def add_rows(self, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> Indices:
        """Returns the new rows' numbers."""
        first = self.rows
        _check(self._highs.addRows(len(lower), lower, upper, *_entries(matrix)))
        self._rows_changed = True
        return np.arange(first, self.rows)

    def add_columns(self, cost: Floats, least: Floats, most: Floats, matrix: sparse.csc_array) -> None:
        _check(self._highs.addCols(len(cost), cost, least, most, *_entries(matrix)))

    def set_range(self, row: int, lower: float, upper: float) -> None:
        _check(self._highs.changeRowBounds(row, lower, upper))
        self._rows_changed = True

    def solve(self) -> Solution | None:
        """The optimum, or None if HiGHS does not reach one within the work that is left."""
        highs = self._highs
        pivot_work = self.rows + highs.getNumNz() / ENTRIES_PER_ROW
        pivots = int((self.work_limit - self.work) / pivot_work)
        if pivots <= 0:
            return None
        # After new rows the last prices are still feasible, and after new columns the last weights.
        strategy = DUAL_SIMPLEX if self._rows_changed else PRIMAL_SIMPLEX
        self._rows_changed = False
        _check(highs.setOptionValue("simplex_strategy", strategy))
        _check(highs.setOptionValue("simplex_iteration_limit", pivots))
        if highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses to run if an earlier solve in this process chose another number of threads.
            highspy.Highs.resetGlobalScheduler(True)
            _check(highs.run())
        self.work += (highs.getInfo().simplex_iteration_count + START_PIVOTS) * pivot_work
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found = highs.getSolution()
        return Solution(highs.getObjectiveValue(), np.array(found.col_value), np.array(found.row_dual))


def _entries(matrix: sparse.csr_array | sparse.csc_array) -> tuple[int, Indices, Indices, Floats]:
    return matrix.nnz, matrix.indptr, matrix.indices, matrix.data


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS failed on the bound's linear program")


TOLERANCE = 2e-4
"""A solve ends when its proven bound is within this share of the linear program's value."""
MOST_ROUNDS = 200
ROOT_CUT_ROUNDS = 40
BRANCH_CUT_ROUNDS = 1
"""In a branch, further rounds of cuts gain less than further branches do."""
MISSED_COUNT_COST = 100.0
"""Keeps the program feasible until routes are found that meet a branch's counts."""
LEAST_GAIN = 1e-6
"""A route that gains less is not added."""
NEW_COLUMNS = 200
"""A round adds this many routes at most, or a quarter of the periods times suppliers if that is more."""
LEAST_WEIGHT = 1e-9
"""A column with less is not in use."""
PRICING_WORK = 1000
"""Per period, on top of one unit for each stop of each listed route."""

Ranges = dict[int, tuple[float, float]]
"""The least and the most of some counts, by their numbers from ``Master.add_count``."""


@dataclass(frozen=True, eq=False)
class Relaxation:
    """What one solve found, in the model's units."""

    bound: float
    prices: Floats
    """[period]: the duals of the demand rows with which the bound was proven."""
    totals: Floats | None
    """Of the fractional plan. None if the solver stopped early."""


class Master:
    """The master problem of the column generation.

    HiGHS only suggests prices. The bound is the Lagrangian value of those prices over all routes, so it
    holds whichever routes the program has, and however early or inexactly the solver stops.
    """

    def __init__(self, model: Model, work_limit: float, warm_start: "Master | None" = None) -> None:
        """``warm_start`` lends its routes and cuts. Its model may differ only in the losses."""
        self.model = model
        self.program = LinearProgram(work_limit)
        self._in_use: tuple[Cuts, Columns] | None = None
        # The model's rows, and then the counts. They lie among the cuts in the program.
        self._matrix = model.matrix
        self._lower = model.lower.copy()
        self._upper = model.upper.copy()
        self._rows = self.program.add_rows(model.lower, model.upper, sparse.csr_array((len(model.lower), 0)))
        self.program.add_columns(
            model.cost[model.plain], model.least, model.most, model.matrix[:, model.plain]
        )
        self._columns = NO_COLUMNS
        self._column_numbers = np.empty(0, np.int64)
        self._cuts = first_cuts(model.problem.supply)
        self._cut_rows = self._add_cut_rows(self._cuts)
        if warm_start is not None and warm_start._in_use is not None:
            cuts, columns = warm_start._in_use
            self._add_cuts(cuts)
            self._add_columns(columns)

    def add_count(self, totals: Indices) -> int:
        """Add the sum of these totals as a row that ``solve`` can limit, and return its number."""
        row = np.zeros(len(self.model.cost))
        row[totals] = 1.0
        entries = np.zeros(self.program.columns)
        entries[: len(self.model.most)] = row[self.model.plain]
        entries[self._column_numbers] = row @ self._columns.totals(self.model)
        unlimited = np.full(1, np.inf)
        added = self.program.add_rows(-unlimited, unlimited, sparse.csr_array(entries[None]))
        missed = sparse.csc_array(([1.0], added, [0, 1]), shape=(self.program.rows, 1))
        self.program.add_columns(np.full(1, MISSED_COUNT_COST), np.zeros(1), unlimited, missed)

        self._matrix = sparse.vstack([self._matrix, sparse.csc_array(row[None])], format="csc")
        self._lower = np.append(self._lower, -np.inf)
        self._upper = np.append(self._upper, np.inf)
        self._rows = np.append(self._rows, added)
        return len(self._rows) - 1

    def solve(self, ranges: Ranges) -> Relaxation:
        """Bound the plans whose counts lie in these ranges."""
        self._set_ranges(ranges)
        cut_rounds = BRANCH_CUT_ROUNDS if ranges else ROOT_CUT_ROUNDS
        bound = -np.inf
        prices = np.zeros(len(self.model.problem.supply))
        for round_ in range(MOST_ROUNDS):
            solution = self.program.solve()
            if solution is None:
                break
            duals = self._usable_duals(solution)
            proven, columns = self._price(duals, np.maximum(-solution.duals[self._cut_rows], 0.0))
            if proven > bound:
                bound = proven
                prices = duals[: len(prices)]

            cuts = None
            # Half the work is kept for the prices to settle, without which the bound is poor.
            if round_ < cut_rounds and self.program.work < self.program.work_limit / 2:
                cuts = self._separate(solution)
            settled = solution.value - bound <= TOLERANCE * abs(solution.value) or not columns
            if settled and not cuts:
                self._in_use = self._used_by(solution)
                return Relaxation(bound, prices, self._totals(solution))
            if columns:
                self._add_columns(columns)
            if cuts:
                self._add_cuts(cuts)
        return Relaxation(bound, prices, None)

    def _set_ranges(self, ranges: Ranges) -> None:
        for count in range(len(self.model.lower), len(self._rows)):
            wanted = ranges.get(count, (-np.inf, np.inf))
            if wanted != (self._lower[count], self._upper[count]):
                self._lower[count], self._upper[count] = wanted
                self.program.set_range(int(self._rows[count]), *wanted)

    def _usable_duals(self, solution: Solution) -> Floats:
        """Of the rows that are no cuts. Rounding may have priced a side on which a row has no limit."""
        duals = solution.duals[self._rows]
        return np.where(np.isfinite(np.where(duals > 0, self._lower, self._upper)), duals, 0.0)

    def _price(self, duals: Floats, cut_price: Floats) -> tuple[float, Columns]:
        """The Lagrangian bound at these prices, and the columns that gain most."""
        model = self.model
        priced = duals != 0
        sides = np.where(duals > 0, self._lower, self._upper)
        bound = model.problem.fixed_cost + (duals[priced] * sides[priced]).sum()
        bound -= (cut_price * self._cuts.limit).sum()
        reduced = model.cost - duals @ self._matrix
        plain = reduced[model.plain]
        bound += (plain * np.where(plain > 0, model.least, model.most)).sum()

        columns = NO_COLUMNS
        kinds = ["short"] if model.problem.routes.short.complete else ["short", "long"]
        for kind in kinds:
            stops, cost, prices = _offers(model, kind, reduced)
            best = best_routes(
                stops, cost, prices, most_load=model.problem.most_load, cuts=self._cuts, cut_price=cut_price
            )
            # A supplier is visited once a period, so it leads at most one route.
            bound -= best.gain.sum()
            columns += _as_columns(best, stops, cost, kind)
            self.program.work += len(best.gain) * (stops.size + PRICING_WORK)
        return float(bound), columns

    def _separate(self, solution: Solution) -> Cuts:
        weights = solution.weights[self._column_numbers][self._columns.visits["column"]]
        made = self._columns.visits[weights > LEAST_WEIGHT]
        return violated_cuts(
            self.model.problem.supply,
            period=made["period"].astype(np.int64),
            supplier=made["supplier"],
            load=made["load"],
            weight=weights[weights > LEAST_WEIGHT],
        )

    def _totals(self, solution: Solution) -> Floats:
        totals = self._columns.totals(self.model) @ solution.weights[self._column_numbers]
        totals[self.model.plain] = solution.weights[: len(self.model.most)]
        return totals

    def _used_by(self, solution: Solution) -> tuple[Cuts, Columns]:
        cuts = self._cuts.only(solution.duals[self._cut_rows] != 0)
        return cuts, self._columns.only(solution.weights[self._column_numbers] > LEAST_WEIGHT)

    def _add_columns(self, columns: Columns) -> None:
        totals = columns.totals(self.model)
        in_rows = (self._matrix @ totals).tocoo()
        in_cuts = columns.in_cuts(self._cuts)
        values = np.append(in_rows.data, in_cuts.data)
        row = np.append(self._rows[in_rows.row], self._cut_rows[in_cuts.row])
        column = np.append(in_rows.col, in_cuts.col)
        matrix = sparse.csc_array((values, (row, column)), shape=(self.program.rows, len(columns)))

        self._column_numbers = np.append(self._column_numbers, self.program.columns + np.arange(len(columns)))
        self._columns += columns
        cost = columns.own_cost + self.model.cost @ totals
        self.program.add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), matrix)

    def _add_cuts(self, cuts: Cuts) -> None:
        self._cut_rows = np.append(self._cut_rows, self._add_cut_rows(cuts))
        self._cuts += cuts

    def _add_cut_rows(self, cuts: Cuts) -> Indices:
        entries = self._columns.in_cuts(cuts)
        place = entries.row, self._column_numbers[entries.col]
        matrix = sparse.csr_array((entries.data, place), shape=(len(cuts), self.program.columns))
        return self.program.add_rows(np.full(len(cuts), -np.inf), cuts.limit, matrix)


def _offers(model: Model, kind: str, reduced: Floats) -> tuple[Indices, Floats, Prices]:
    """The stops, own costs and prices of one kind of column. Long routes enter one visit at a time."""
    problem = model.problem
    periods, size = problem.supply.shape
    visit_cost = reduced[model.place[f"{kind} visits"]]
    load_value = -reduced[model.place[f"{kind} loads"]]
    if kind == "long":
        return (
            np.arange(size).reshape(size, 1),
            np.zeros(size),
            Prices(np.zeros(periods), visit_cost, load_value),
        )
    prices = Prices(reduced[model.place["short vehicles"]], visit_cost, load_value)
    return problem.routes.short.stops, problem.time_cost * problem.routes.short.minutes, prices


def _as_columns(best: BestRoutes, stops: Indices, own_cost: Floats, kind: str) -> Columns:
    count = min(int((best.gain > LEAST_GAIN).sum()), max(NEW_COLUMNS, best.gain.size // 4))
    ranked = np.argsort(-best.gain, axis=None, kind="stable")[:count]
    period, first = np.unravel_index(ranked, best.gain.shape)
    route = best.route[period, first]
    column, place = np.nonzero(stops[route] >= 0)
    visits = Visit.zeros(len(column))
    visits["column"] = column
    visits["period"] = period[column]
    visits["supplier"] = stops[route][column, place]
    visits["load"] = best.loads[period, first][column, place]
    visits["short"] = kind == "short"
    return Columns(visits, own_cost[route])
