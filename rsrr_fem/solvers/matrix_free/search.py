"""RSRR in one cell, on few products.

Each round samples the true T where the check's residuals are largest, and then projects all the new
vectors at once. When the check passes, rounds sample beside the Ritz values that fall short of ``tol``.
Last, the true T has to bear out the check and each eigenpair, or the interpolant gets more nodes.
"""

from contextlib import suppress

import numpy as np

from ...arrays import Array, clusters
from ...errors import Error
from ...linalg.agreement import on_root
from ...linalg.direct import SingularError
from ...nep.cells import Cell
from ..found import Found
from ..projected.contour import UnresolvedError
from ..rsrr.sample import CrowdedError
from ..rsrr.search import Outcome
from ..task import Task
from .check import Probes
from .project import Subspace
from .ritz import Ritz
from .sample import Solver, sample
from .schedule import Schedule

_SPARE_PROBES, _MOST_SPARE_PROBES = 2, 16
"""Beyond the multiplicity. Fewer need many more digits. More pass a larger residual, as noise needs."""
_NEARLY = 30
"""Within this factor of passing, the Ritz values are good enough to tell the multiplicity."""
_SLACK = 4
"""The interpolant's error, the noise and the spurious poles may each take a quarter of what is allowed."""
_USUAL_ROUNDS, _MOST_ROUNDS = 10, 80
_VAGUE = 1e-2
"""A Ritz value that cannot be placed within this share of the cell's size may be no eigenvalue."""
_SAME = 1e-13
"""Values that are relatively so close share one assembly."""


class CellSearch:
    """The search of one cell. Collective."""

    def __init__(self, space: Subspace, solver: Solver, cell: Cell, task: Task) -> None:
        self._space, self._solver, self._cell, self._task = space, solver, cell, task
        self._probes = Probes(space, cell, task, 1 + _SPARE_PROBES, 1)
        self._schedule = Schedule(cell, task)

    def run(self) -> Outcome:
        """Return the cell's eigenpairs. Raises `CrowdedError` if it should be cut."""
        space = self._space
        space.count = space.nodes.needed(self._schedule.target(self._cell.core.centre, self._probes))
        try:
            for done in range(_MOST_ROUNDS):
                self._task.progress.report(0.9 * done / max(done, _USUAL_ROUNDS), "checking")
                if (outcome := self._round()) is not None:
                    return outcome
        except UnresolvedError as failure:
            return Outcome(Found.nothing(space.basis.layout), str(failure))
        raise CrowdedError

    def _round(self) -> Outcome | None:
        space, probes, schedule, work = self._space, self._probes, self._schedule, self._task.work
        space.project()
        with work.timing("projected problem"):
            probes.test()
            ritz, spurious = (
                self._ritz() if probes.residuals.max() < _NEARLY * probes.allowed else (None, 0.0)
            )
        work.history.append(("sampling", work.solves, probes.residuals.max()))
        if (spare := probes.count - probes.multiplicity) < _SPARE_PROBES:
            self._use_probes(probes.count + _SPARE_PROBES - spare + (probes.count - _SPARE_PROBES) // 2)
        elif ritz is None or (probes.residuals.max() > probes.aim and not space.complete):
            size = space.basis.size
            floor = self._sample(schedule.along_edge(probes, size))
            if floor > probes.allowed / _SLACK:
                self._bear_noise()
            elif space.basis.size == size:
                schedule.tighten()
        elif points := schedule.beside(ritz):
            self._sample(points)
        else:
            return self._confirmed(ritz, spurious)
        return None

    def _ritz(self) -> tuple[Ritz, float]:
        """Return the Ritz pairs that may be eigenpairs, and how much of the probes the others account for."""
        space, probes, cell = self._space, self._probes, self._cell
        ritz = on_root(space.comm, lambda: Ritz.of(space.reduced, cell, probes.sketches))
        probes.test_beside(ritz.values)
        ritz = ritz[np.argsort(ritz.strengths)]
        settled = ritz.errors <= ritz.wanted(cell, self._task)
        spurious = ~settled & (np.cumsum(np.where(settled, 0, ritz.strengths)) < probes.allowed / _SLACK)
        known = ritz[~spurious & (settled | self._schedule.is_stuck(ritz))]
        probes.multiplicity = min(
            max(probes.multiplicity, known.multiplicity(cell, self._task, probes.allowed)), probes.count - 1
        )
        return ritz[~spurious], float(ritz.strengths[spurious].sum())

    def _use_probes(self, count: int) -> None:
        self._probes = Probes(self._space, self._cell, self._task, count, self._probes.multiplicity)

    def _bear_noise(self) -> None:
        """Take more probes, which pass with a larger residual."""
        spare = self._probes.count - self._probes.multiplicity
        if spare >= _MOST_SPARE_PROBES:
            raise UnresolvedError(
                "The products with T(z) are too inexact, or T is too ill-conditioned, to show that no "
                "eigenvalue is missing. Make them more exact, or return T's entries."
            )
        self._use_probes(self._probes.count + spare)

    def _sample(self, points: list[tuple[complex, float]]) -> float:
        """Sample at each point to its target. Return the residual that noise and rounding leave."""
        space, floors, excess = self._space, [], 1.0
        for index, (z, target) in enumerate(points):
            self._task.progress.report(
                0.0,
                f"sampling point {index + 1} of {len(points)}, {self._task.work.products} products so far",
            )
            defect, floor = self._sample_near(z, target)
            excess = max(excess, defect / target)
            floors.append(floor)
        space.sharpen(excess / _SLACK)
        return float(np.median(floors))

    def _sample_near(self, z: complex, target: float) -> tuple[float, float]:
        for point in self._schedule.detours(z):
            with suppress(SingularError):
                return sample(self._space, self._solver, point, self._probes.loads, target)
        raise Error(
            f"T(z) or its preconditioner is singular to working precision at and around z = {z:.6g}, so it "
            "seems singular everywhere. Look for unknowns that appear in no equation."
        )

    def _confirmed(self, ritz: Ritz, spurious: float) -> Outcome | None:
        """Measure on the true T. Return None if the search has to go on."""
        space, probes, task = self._space, self._probes, self._task
        task.progress.report(0.95, "checking on the true T")
        hardest = np.array([space.nodes.worst[space.count - 1], probes.points[probes.residuals.argmax()]])
        defect = max(map(probes.defect, self._schedule.on_edge(hardest)))
        reached = probes.miss_probability(probes.residuals.max() + spurious + defect)
        if reached > task.miss_probability and not (space.complete and space.exhausted):
            if space.exhausted:
                self._bear_noise()
            space.sharpen(_SLACK * defect / probes.allowed)
            return None
        vectors = space.basis.expand(ritz.coordinates)
        if (ritz_on_true := self._on_true(ritz, vectors)) is None:
            return None
        task.work.miss_probability = np.fmax(task.work.miss_probability, 0.0 if space.complete else reached)
        values, errors = ritz.values, ritz_on_true.errors
        vectors *= space.operators.right
        vectors /= (lengths := space.basis.layout.norms(vectors))
        found = Found(
            values, errors, errors, ritz_on_true.plain_residuals / lengths, vectors, vectors[:0], ritz.orders
        )
        if (vague := errors > _VAGUE * self._cell.size).any():
            return Outcome(
                found[np.flatnonzero(~vague)],
                f"The true T does not bear out the eigenvalue near z = {values[vague][0]:.6g}. "
                "Try a smaller region.",
            )
        return Outcome(found)

    def _on_true(self, ritz: Ritz, vectors: Array) -> Ritz | None:
        """Return the pairs with their true residuals, or None as soon as one shows that nodes are lacking."""
        space, region, values = self._space, self._task.region, ritz.values
        wanted, norms = ritz.wanted(self._cell, self._task), space.basis.layout.norms
        residuals, plain = ritz.residuals.copy(), np.full(len(values), np.nan)
        listed = np.flatnonzero(region.may_hold(values, ritz.errors) & self._cell.concerns(values))
        groups = [listed[group] for group in clusters(values[listed], _SAME * region.scale(values[listed]))]
        for group in sorted(groups, key=lambda group: -(ritz.conditions / wanted)[group].max()):
            image = space.operators.at(values[group[0]]).apply(vectors[:, group])
            residuals[group], plain[group] = norms(image), norms(image / space.operators.left)
            excess = ritz.measured(residuals, plain).errors / np.maximum(wanted, 2 * ritz.errors)
            if excess.max() > 1 and not space.exhausted:
                space.sharpen(_SLACK * (excess**ritz.orders).max())
                return None
        return ritz.measured(residuals, plain)
