"""Second-order cone programs, handed straight to Clarabel: a modelling layer costs far more."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Outcome:
    """`point` is None unless solved. `infeasible` is set only on the solver's firm certificate."""

    point: np.ndarray | None
    infeasible: bool = False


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

    def minimise(self, cost: np.ndarray) -> Outcome:
        """Minimise `cost @ v`. Callers check the point before they rest a guarantee on it."""
        rows, columns, values, height = [], [], [], 0
        blocks = self._equal + self._linear + self._conic
        for block_columns, matrices, bounds in blocks:
            block, row, column = np.nonzero(matrices)
            rows.append(height + block * bounds.shape[1] + row)
            columns.append(block_columns[block, column])
            values.append(matrices[block, row, column])
            height += bounds.size
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        equalities = sum(values.size for _, _, values in self._equal)
        inequalities = height - equalities - sum(self._cone_sizes)
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
        cones += [clarabel.SecondOrderConeT(size) for size in self._cone_sizes]
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix((self.size, self.size)),
            cost,
            sparse.csc_matrix(entries, shape=(height, self.size)),
            np.concatenate([bounds.ravel() for _, _, bounds in blocks]),
            cones,
            _settings(),
        ).solve()
        if solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return Outcome(np.array(solution.x))
        return Outcome(None, solution.status == clarabel.SolverStatus.PrimalInfeasible)


def _settings() -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method = "qdldl"  # single-threaded, so answers repeat exactly
    settings.tol_feas = 1e-9
    return settings
