"""Adaptive RSRR for a row of similar systems with the same real symmetric terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, real_span, unit
from ..linalg.agreement import on_root
from ..nep.small import LU, SmallProblem
from .adaptive import CellSearch
from .dense import UnresolvedError, uncounted
from .found import Found
from .probes import PROBES, Probes
from .resolvent import Resolvent, apart
from .ritz import RitzPairs
from .sampling import sample_enough
from .subspace import Subspace
from .task import Goal

MOST_VECTORS = 600
"""The size from which a subspace that is handed on costs more than a new one."""
_MOST_ROUNDS = 8
_STRICTER = 10
"""Pilots get a tolerance that is so much tighter, for the goals between them to meet theirs."""
_MATCHED_GAIN, _SHARED_GAIN = 1000, 30
"""What the pilots may leave to their last round, with factors of their own and with the middle's."""


class JointSearch:
    """The steps and the checks of `CellSearch`, with most of the solves shared. Collective.

    One subspace is sampled until the probes pass for all goals, and gives each goal's count. The
    pairs are refined in another, which leaves out what only the probes need.

    Both ends of a row are pilots with factors of their own. Their samples and eigenvectors nearly
    span those of the goals between, for which the factors of the middle will do.
    """

    def __init__(self, first: Goal, resolvent: Resolvent) -> None:
        self._sampled, self._resolvent = Subspace.started(first.system, first.task), resolvent
        self._last: tuple[Goal, Array] | None = None

    def search(self, goals: Sequence[Goal], middle: int) -> list[Found | None]:
        """Return each goal's eigenpairs, or None where it needs a search of its own.

        The work is counted with the first goal. Raises `CrowdedError` if the cell should be cut.
        """
        work = goals[0].task.work
        goals = [goal._replace(task=replace(goal.task, work=work)) for goal in goals]
        self._sampled.adopt(goals[middle].system, work)
        try:
            first = self._carried_over(goals[0])
            first = self._end(goals[0]) if first is None else first
            self._last = goals[-1], self._end(goals[-1])
            steps, found = self._between(goals, middle, {0: first, len(goals) - 1: self._last[1]})
        except UnresolvedError:
            return [None] * len(goals)
        sample_enough(self._probes(goals), self._sampled, goals[0], [step.values for step in steps])
        return [
            own if own and self._all_there(step) else self._alone(step.goal)
            for step, own in zip(steps, found, strict=True)
        ]

    def _alone(self, goal: Goal) -> Found | None:
        """Search for a goal with spurious pairs, a large cluster or slow convergence, from the samples."""
        if self._sampled.size > MOST_VECTORS:
            return None
        self._sampled.adopt(goal.system, goal.task.work)
        self._resolvent.serve(goal)
        found, trouble = CellSearch(goal, self._sampled, self._resolvent).run()
        return None if trouble else found

    def _probes(self, goals: Sequence[Goal]) -> Probes:
        return Probes(self._sampled, self._resolvent, goals, PROBES, goals[0].task.seed, 3, PROBES)

    def _carried_over(self, goal: Goal) -> Array | None:
        """Let the last row's end stand in for a goal near it, and keep only the samples that it needs."""
        if self._last is None:
            return None
        (end, vectors), self._last, point = self._last, None, [self._resolvent.point]
        self._resolvent.adopt(goal.system, goal.task)
        solutions = unit(self._probes([end]).solutions())
        self._sampled = self._sampled.part(self._span(goal, solutions, 1e-3))
        return vectors if apart(end.system.at(point), goal.system.at(point)) < 0.5 else None

    def _span(self, goal: Goal, coordinates: Array, least: float) -> Array:
        """Return a real basis of some coordinates among the samples, and of the starting vectors."""
        if (start := goal.task.start) is not None and start.shape[1]:
            coordinates = np.hstack(
                [unit(self._sampled.basis.project(start / goal.system.terms.right)), coordinates]
            )
        return on_root(goal.system.comm, lambda: real_span(coordinates, least))

    def _end(self, goal: Goal) -> Array:
        """Sample for a goal, and return its eigenvectors."""
        self._resolvent.serve(goal)
        sample_enough(self._probes([goal]), self._sampled, goal)
        pilot, space = self._pilot(goal)
        self._refine(pilot, _MATCHED_GAIN)
        return space.basis.expand(pilot.coordinates)

    def _pilot(self, goal: Goal) -> tuple[RitzPairs, Subspace]:
        """Return a goal's rough pairs, in a subspace of just them and their neighbours."""
        rough, small = RitzPairs(goal, self._sampled), self._sampled.small(goal.system)
        rough.solve()
        count = 3 * len(rough.values) + 10
        neighbours = on_root(goal.system.comm, lambda: _nearest(small, self._resolvent.point, count))
        span = self._span(goal, np.hstack([rough.coordinates, neighbours]), 1e-8)
        space = self._sampled.part(span)
        pilot = RitzPairs(_stricter(goal), space)
        pilot.replace(rough.within(span))
        return pilot, space

    def _between(
        self, goals: Sequence[Goal], middle: int, ends: dict[int, Array]
    ) -> tuple[list[RitzPairs], list[Found | None]]:
        """Refine the middle and a pilot on each side of it. Then check or refine each goal."""
        self._resolvent.serve(goals[middle])
        pilot, space = self._pilot(goals[middle])
        for vectors in ends.values():
            space.extend(space.remainder(vectors), 1e-6)
        pilot.follow()
        self._refine(pilot, _MATCHED_GAIN)
        known = {index: space.basis.project(vectors) for index, vectors in ends.items()}
        known[middle] = pilot.coordinates

        def guided(goal: Goal, index: int) -> RitzPairs:
            near = [known[other] for other in sorted(known, key=lambda other: abs(other - index))[:3]]
            guides = np.hstack([np.pad(block, ((0, space.size - len(block)), (0, 0))) for block in near])
            step = RitzPairs(goal, space)
            step.solve(within=on_root(goal.system.comm, lambda: real_span(guides, 1e-8)))
            return step

        for end in ends:
            if (index := round(0.6 * end + 0.4 * middle)) not in known:
                self._refine(pilot := guided(_stricter(goals[index]), index), _SHARED_GAIN)
                known[index] = pilot.coordinates
        steps, found = [], []
        for index, goal in enumerate(goals):
            goal.task.progress.report(0.65 + 0.3 * index / len(goals), f"checking {len(goals)} steps")
            steps.append(step := guided(goal, index))
            found.append(step.confirmed(self._resolvent) or (step.found() if self._refine(step) else None))
            known[index] = step.coordinates
        return steps, found

    def _refine(self, step: RitzPairs, enough: float = 1) -> bool:
        """Refine until a round starts with no lag above ``enough``. Return False if that stalls."""
        for _ in range(_MOST_ROUNDS):
            lagging = step.improve(self._resolvent)
            if lagging:
                step.follow()
            if all(lag <= enough for lag, _ in lagging):
                return True
        return False

    def _all_there(self, step: RitzPairs) -> bool:
        """Whether the subspace that passed the probes shows the eigenvalues found, and no others."""
        goal, values = step.goal, step.values
        small = self._sampled.small(goal.system)
        with goal.task.work.timing("projected problem"):
            missing = on_root(goal.system.comm, lambda: uncounted(small, goal.cell.contour, values))
        return missing == 0 and step.all_genuine and step.outnumbered_by(PROBES)


def _stricter(goal: Goal) -> Goal:
    return goal._replace(task=replace(goal.task, tol=goal.task.tol / _STRICTER))


def _nearest(small: SmallProblem, point: complex, count: int) -> Array:
    """Return real vectors that roughly span the eigenvectors nearest to a point."""
    block = np.eye(small.size, min(count, small.size))
    if small.size:
        operator = LU(small(point).real).solve(small.combine(small.slopes(point)).real).real
        for _ in range(8):
            block = np.linalg.qr(operator @ block)[0]
    return block
