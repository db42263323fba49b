"""The one fit engine: weighted least squares, linear in all parameters but one, q."""

from collections.abc import Callable

import numpy as np

from gpu_perc.analysis.averages.series import Series
from gpu_perc.arrays import Floats

_FINER = 21  # the points of each finer grid
_STEP = 1e-6  # of q, for a derivative


def _solver(design: Floats, errors: Floats) -> Floats:
    """The matrix that takes data to their coefficients. Designs may be stacked."""
    weighted = design / errors[:, None]
    norms = np.linalg.norm(weighted, axis=-2, keepdims=True)
    inverse = np.linalg.pinv(weighted / norms, rtol=1e-13)
    return np.asarray(inverse / norms.swapaxes(-1, -2) / errors)


class LeastSquares:
    """design(grid) is (grid, data, coefficients). The best q is refined on so many finer grids."""

    def __init__(
        self, series: Series, design: Callable[[Floats], Floats], grid: Floats, refinements: int = 0
    ) -> None:
        self._series, self._design, self._refined = series, design, len(grid) > 1 and refinements
        self._search(grid)
        for _ in range(self._refined):
            ends = np.clip([self._best - 1, self._best + 1], 0, len(self._grid) - 1)
            self._search(np.linspace(self._grid[ends[0]], self._grid[ends[1]], _FINER))
        self.q = float(self._grid[self._best])
        self.chi2 = float(np.sum(self._misses[self._best] ** 2))
        self.coefficients: Floats = self._solvers[self._best] @ series.logs

    @classmethod
    def linear(cls, series: Series, design: Floats) -> "LeastSquares":
        return cls(series, lambda _: design[None], np.zeros(1))

    def _search(self, grid: Floats) -> None:
        self._grid, self._designs, errors = grid, self._design(grid), self._series.steadied
        self._solvers = _solver(self._designs, errors)
        self._misses = self._residuals(self._series.logs[:, None])[..., 0]
        self._best = int(np.argmin(np.sum(self._misses**2, axis=1)))

    def _residuals(self, data: Floats) -> Floats:
        """For each q and each column of data, in units of the errors."""
        fitted = self._designs @ (self._solvers @ data)
        return np.asarray((data - fitted) / self._series.steadied[:, None])

    @property
    def weights(self) -> Floats:
        """They take the data to the coefficients, at the best q."""
        return np.asarray(self._solvers[self._best])

    def moves(self, k: int) -> Floats:
        """How coefficient k moves in each resampling of the data.

        If q was refined, it follows to first order. Otherwise its grid is searched anew each time,
        so that the grid's bounds limit the error.
        """
        if self._refined:
            return np.asarray(self._linearised()[1:][k] @ self._series.resampled)
        moves, weights = self._series.resampled, self._solvers[:, k]
        chosen = np.zeros(moves.shape[1], int)
        if len(self._grid) > 1:
            moved = self._residuals(moves) + self._misses[..., None]
            chosen = np.einsum("qnr,qnr->qr", moved, moved).argmin(axis=0)
        values = weights @ self._series.logs
        return np.asarray(
            values[chosen] - values[self._best] + np.sum(weights[chosen] * moves.T, axis=1)
        )

    def moves_of_q(self) -> Floats:
        """How the nonlinear parameter moves in each resampling, to first order."""
        return np.asarray(self._linearised()[0] @ self._series.resampled)

    def _linearised(self) -> Floats:
        """The weights that give the change of q, and then those of the coefficients."""
        design = self._designs[self._best]
        slope = (self._design(np.array([self.q + _STEP]))[0] - design) @ self.coefficients / _STEP
        return _solver(np.column_stack([slope, design]), self._series.steadied)
