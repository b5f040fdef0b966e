"""Adaptive RSRR in one cell: sample the resolvent, project, solve, and sample what is lacking."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg.memory import reusing_pages
from ..nep.cells import Cell
from .dense import UnresolvedError
from .estimates import Estimate
from .found import Found
from .pairs import values_of
from .probes import Probes, allowed_leftover, probe_weights
from .resolvent import Resolvent
from .ritz import RitzPairs
from .subspace import Subspace
from .task import Task

_PROBES = 8
_WHOLE_SPACE = 64
_MOST_ROUNDS = 60


class Outcome(NamedTuple):
    """What a cell holds, and why that cannot be vouched for, if it cannot."""

    found: Found
    trouble: str = ""


class CrowdedError(Exception):
    """A cell holds, or is near, too many eigenvalues for one subspace."""


class CellSearch:
    """The search of one cell, in a subspace that may hold something already. Collective."""

    def __init__(self, cell: Cell, space: Subspace, resolvent: Resolvent, task: Task) -> None:
        self._cell, self._space, self._resolvent, self._task = cell, space, resolvent, task
        self._ritz = RitzPairs(cell, space, task)
        self._probe_count = 0
        self._lags: list[float] = []

    def run(self) -> Outcome:
        """Return the cell's eigenpairs. Raises `CrowdedError` if the cell should be cut."""
        with reusing_pages(self._space.basis.layout.count > 20_000):
            return self._search()

    def _search(self) -> Outcome:
        space, ritz, layout = self._space, self._ritz, self._space.basis.layout
        if layout.size <= _WHOLE_SPACE:
            space.add(np.eye(layout.size)[layout.labels])
        try:
            count = _PROBES
            while count:
                # 1. Sample T(σ)⁻¹ until random probes leave nothing over: no eigenvalue can hide.
                # 2. Solve the projected problem Qᴴ T(λ) Q g = 0, and count its eigenvalues.
                self._sample_and_solve(count)
                # 3. Sample with the residuals T(λ) Q g until every eigenvalue meets its goal.
                if not self._refine():
                    raise UnresolvedError(
                        (
                            f"The eigenvalues near z = {self._resolvent.point:.6g} do not converge. "
                            "Try a larger tol or a smaller region."
                        ),
                        [pair for pair, _ in ritz.genuine],
                    )
                # 4. A cluster that nearly fills the probes may be larger still, so take fresh ones.
                count = self._probes_lacking()
        except UnresolvedError as failure:
            ritz.replace(failure.pairs)
            ritz.improve(self._resolvent, grow=False)
            return Outcome(ritz.found(), str(failure))
        return Outcome(ritz.found())

    def _sample_and_solve(self, count: int) -> None:
        space, ritz, contour = self._space, self._ritz, self._cell.contour
        ritz.forget()
        if space.complete:
            ritz.solve()
            return
        self._probe_count += count
        space.weights = space.weights or probe_weights(space, self._resolvent, contour)
        probes = Probes(space, contour, space.weights, count, self._task.seed, 3, self._probe_count)
        allowed = allowed_leftover(space.basis.layout.size)
        # The thorough test needs the Ritz values. A stricter quick one first mostly spares a second solve.
        self._sample(probes, allowed / 2)
        ritz.solve()
        size = space.size
        self._sample(probes, allowed, thorough=True)
        if space.size > size:
            ritz.follow()

    def _refine(self) -> bool:
        ritz = self._ritz
        for turn in range(_MOST_ROUNDS):
            if lagging := ritz.improve(self._resolvent):
                self._watch(lagging, turn)
                ritz.follow()
            elif ritz.all_counted():
                return True
            else:
                ritz.solve()
        return False

    def _probes_lacking(self) -> int:
        """Return how many fresh probes to take, so that they outnumber the largest cluster by three."""
        values = values_of([pair for pair, _ in self._ritz.genuine])
        largest = (abs(values[:, None] - values) < 1e-3 * self._cell.size).sum(axis=1).max(initial=0)
        return (
            0
            if largest + 3 <= self._probe_count or self._space.complete
            else min(self._probe_count, 4 * _PROBES)
        )

    def _sample(self, probes: Probes, allowed: float, thorough: bool = False) -> None:
        """Grow the subspace until the probes leave less than ``allowed`` over."""
        space, work = self._space, self._task.work
        start, largest = space.size, 1.0
        while not space.complete:
            size = space.size
            leftover = probes.sample(self._resolvent, allowed, self._ritz.values if thorough else None)
            largest = max(largest, leftover)
            work.history.append(("sampling", work.solves, leftover))
            done = (
                0.65
                if thorough
                else 0.6 - 0.5 * math.log(max(leftover / allowed, 1)) / math.log(2 * largest / allowed)
            )
            self._task.progress.report(done, f"sampling, {space.size} vectors")
            if leftover <= allowed:
                return
            room = _room(space.basis.layout.size, self._cell) * probes.count / _PROBES
            if space.size == size or space.size - start > room * (1.5 if leftover < 0.01 * largest else 1):
                raise CrowdedError

    def _watch(self, lagging: list[tuple[float, Estimate]], turn: int) -> None:
        """Record a round. When two rounds gain less than a digit, factorise again instead."""
        task, cell = self._task, self._cell
        lag, worst = max(lagging, key=lambda entry: entry[0])
        task.work.history.append(
            ("refining", task.work.solves, float(worst.truncation / task.region.scale(np.array(worst.value))))
        )
        task.progress.report(0.95 - 0.25 / (turn + 1), f"refining {len(lagging)} eigenvalues")
        self._lags = [*self._lags, lag] if worst.vector < 0.03 or turn > 8 else []
        if len(self._lags) >= 3 and lag > 0.1 * self._lags[-3]:
            self._lags.clear()
            self._resolvent.sharpen()
            self._resolvent.move_near(0.9 * worst.value + 0.1 * cell.core.centre, cell, reach=0.1)


def _room(unknowns: int, cell: Cell) -> float:
    """Return the basis size at which cutting a cell is cheaper than going on.

    Work on the projected problem grows as the cube of that size. The room grows again after many
    cuts, for clusters that no cut can part.
    """
    return float(np.clip(8 * unknowns ** (1 / 3), 220, 440)) * (1 + max(len(cell.name) - 8, 0) / 8)
