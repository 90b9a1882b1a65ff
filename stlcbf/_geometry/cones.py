"""Second-order cone programs, handed straight to Clarabel: a modelling layer costs far more."""

from typing import NamedTuple

import clarabel
import numpy as np

_ROUNDING = 1e-13  # of the terms of a sum
_Status = clarabel.SolverStatus


class Solution(NamedTuple):
    """`point` is the solver's word, or None. `floor` is proved: no feasible point costs less."""

    point: np.ndarray | None
    floor: float
    multipliers: np.ndarray  # those of the equalities come first


class _Columns(NamedTuple):
    """What Clarabel reads of SciPy's CSC matrix, which takes as long to make as a small solve."""

    shape: tuple[int, int]
    indptr: list[int]
    indices: list[int]
    data: list[float]
    has_canonical_format: bool = True

    @staticmethod
    def of(
        shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> "_Columns":
        """Entries at the same place are added."""
        height, width = shape
        places = columns * height + rows
        order = places.argsort(kind="stable")
        places = places[order]
        is_first = np.ones(len(places), bool)
        is_first[1:] = places[1:] != places[:-1]
        sums, places = np.add.reduceat(values[order], is_first.nonzero()[0]), places[is_first]
        starts = places.searchsorted(height * np.arange(width + 1))
        return _Columns(shape, starts.tolist(), (places % height).tolist(), sums.tolist())


class ConeProgram:
    """Constraints on `size` variables. Each block names the columns that its matrix acts on."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._equal: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._linear: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._conic: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._cone_sizes: list[int] = []

    def equal(self, columns: np.ndarray, matrices: np.ndarray, values: np.ndarray) -> None:
        """Require `matrices[i] @ v[columns[i]] == values[i]`; shapes as in `at_most`."""
        if values.size:
            self._equal.append((columns, matrices, values))

    def at_most(self, columns: np.ndarray, matrices: np.ndarray, bounds: np.ndarray) -> None:
        """Require `matrices[i] @ v[columns[i]] <= bounds[i]`; shapes (B, c), (B, r, c), (B, r)."""
        if bounds.size:
            self._linear.append((columns, matrices, bounds))

    def in_cones(self, columns: np.ndarray, matrices: np.ndarray, shifts: np.ndarray) -> None:
        """With `s = matrices[i] @ v[columns[i]] + shifts[i]`, require `|s[1:]| <= s[0]`."""
        if shifts.size:
            self._conic.append((columns, -matrices, shifts))
            self._cone_sizes += [shifts.shape[1]] * len(shifts)

    def minimise(
        self,
        cost: np.ndarray,
        extent: np.ndarray | float = 1e3,
        squares: np.ndarray | None = None,
        is_scaled: bool = False,
    ) -> Solution:
        """Minimise `cost @ v + squares @ v**2`. The floor is for `abs(v) <= extent`.

        It is worked out here from the solver's multipliers, so it holds however good they are. It
        is infinite if there is no such point. A program that `is_scaled` to numbers near 1 is
        first tried without refining the solver's steps, which is a third of its work.
        """
        entries, height = [], 0
        blocks = self._equal + self._linear + self._conic
        for block_columns, matrices, bounds in blocks:
            stacked = matrices.reshape(bounds.size, -1)
            row, column = used = stacked.nonzero()
            entries.append(
                (height + row, block_columns[row // bounds.shape[1], column], stacked[used])
            )
            height += bounds.size
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        equalities = sum(values.size for _, _, values in self._equal)
        inequalities = height - equalities - sum(self._cone_sizes)
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
        cones += map(clarabel.SecondOrderConeT, self._cone_sizes)
        matrix = _Columns.of((height, self.size), rows, columns, values)
        bounds = np.concatenate([bounds.ravel() for _, _, bounds in blocks])
        curved = _Columns((self.size, self.size), [0] * (self.size + 1), [], [])
        if squares is not None:
            (diagonal,) = squares.nonzero()
            curved = _Columns.of(curved.shape, diagonal, diagonal, 2 * squares[diagonal])
        parts = curved, cost.tolist(), matrix, bounds.tolist(), cones
        solution = _solved(parts, is_scaled)

        duals = self._in_dual_cones(np.array(solution.z), equalities)
        pull = np.bincount(columns, values * duals[rows], self.size)
        value = -bounds @ duals - _ROUNDING * (np.abs(bounds) @ np.abs(duals))
        if solution.status in (_Status.Solved, _Status.AlmostSolved):
            return Solution(
                np.array(solution.x), value - (extent * np.abs(cost + pull)).sum(), duals
            )
        return Solution(None, np.inf if value > (extent * np.abs(pull)).sum() else -np.inf, duals)

    def _in_dual_cones(self, duals: np.ndarray, equalities: int) -> np.ndarray:
        """Multipliers that are valid, and as near to the given ones as is easy."""
        sizes = np.array(self._cone_sizes, int)
        first = len(duals) - sizes.sum()
        duals[equalities:first] = np.maximum(duals[equalities:first], 0)
        heads = first + sizes.cumsum() - sizes
        squares = duals**2
        squares[heads] = 0
        duals[heads] = np.maximum(duals[heads], np.sqrt(np.add.reduceat(squares, heads)))
        return duals


def _solved(parts: tuple[object, ...], is_scaled: bool) -> "clarabel.DefaultSolution":
    if is_scaled:
        settings = _settings()
        settings.iterative_refinement_enable = False
        solution = clarabel.DefaultSolver(*parts, settings).solve()
        if solution.status in (_Status.Solved, _Status.PrimalInfeasible):
            return solution
    return clarabel.DefaultSolver(*parts, _settings()).solve()


def _settings() -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # single-threaded, so answers repeat exactly
    settings.tol_feas = 1e-9
    return settings
