"""Adaptive RSRR in one cell: sample the resolvent, project, solve, and sample what is lacking."""

import math
from typing import NamedTuple

import numpy as np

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
_ALL_IN_SIGHT = 0.5
"""The leftover from which on the Ritz pairs' own residuals are the better probes."""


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
        space, ritz, layout = self._space, self._ritz, self._space.basis.layout
        if layout.size <= _WHOLE_SPACE:
            space.add(np.eye(layout.size)[layout.labels])
        try:
            # 1. Sample T(σ)⁻¹ with random probes, until all eigenvalues are in sight.
            probes: Probes | None = self._new_probes(_PROBES)
            self._sample(probes, _ALL_IN_SIGHT)
            # 2. Solve the projected problem Qᴴ T(λ) Q g = 0.
            ritz.solve()
            for turn in range(_MOST_ROUNDS):
                size = space.size
                # 3. Sample with the residuals T(λ) Q g of the pairs that miss their goal.
                if lagging := ritz.improve(self._resolvent):
                    self._watch(lagging, turn)
                    ritz.follow()
                # 4. The probes must leave nothing over, and outnumber the largest cluster.
                elif probes := probes or self._more_probes():
                    self._sample(probes, allowed_leftover(layout.size), thorough=True)
                    probes = None
                    if space.size > size:
                        ritz.follow()
                # 5. The winding number of the projected determinant must show nothing new.
                elif ritz.all_counted():
                    return Outcome(ritz.found())
                else:
                    ritz.solve()
            trouble = f"The eigenvalues near z = {self._resolvent.point:.6g} do not converge. Try a larger tol or a smaller region."
        except UnresolvedError as failure:
            ritz.replace(failure.pairs)
            trouble = str(failure)
        ritz.improve(self._resolvent, grow=False)
        return Outcome(ritz.found(), trouble)

    def _new_probes(self, count: int) -> Probes | None:
        """Return fresh probes, unless the subspace is the whole space and needs none."""
        if self._space.complete:
            return None
        self._probe_count += count
        weights = probe_weights(self._space, self._resolvent, self._cell.contour)
        return Probes(self._space, self._cell.contour, weights, count, self._task.seed, 3, self._probe_count)

    def _more_probes(self) -> Probes | None:
        """Return fresh probes if a cluster is so large that the old ones may not show all of it."""
        values = values_of([pair for pair, _ in self._ritz.genuine])
        largest = (abs(values[:, None] - values) < 1e-3 * self._cell.size).sum(axis=1).max(initial=0)
        if largest + 3 <= self._probe_count or self._space.complete:
            return None
        self._ritz.forget()
        return self._new_probes(min(self._probe_count, 4 * _PROBES))

    def _sample(self, probes: Probes | None, allowed: float, thorough: bool = False) -> None:
        """Grow the subspace until the probes leave less than ``allowed`` over."""
        space, work = self._space, self._task.work
        start, largest = space.size, 1.0
        while probes and not space.complete:
            size = space.size
            leftover = probes.sample(self._resolvent, allowed, self._ritz.values if thorough else None)
            largest = max(largest, leftover)
            work.history.append(("sampling", work.solves, leftover))
            done = 0.95 if thorough else 0.6 - 0.5 * math.log(max(leftover / allowed, 1)) / math.log(2 * largest / allowed)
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
        task.work.history.append(("refining", task.work.solves, worst.truncation / float(task.region.scale(np.array(worst.value)))))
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
