"""Solves similar problems one after another, in a subspace that they share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, batches
from ..nep.problems import SplitProblem
from .adaptive import CellSearch, Outcome
from .found import Found
from .joint import JointSearch
from .resolvent import Resolvent, apart
from .sampling import CrowdedError
from .search import search
from .subspace import Subspace
from .task import Goal, System, Task

_MOST_VECTORS = 700
_SHORTEST_ROW, _LONGEST_ROW = 4, 25
_FARTHEST = 1.0
"""How far `apart` the coefficients in a row may be from those of its middle."""


class Family:
    """What one search leaves for the next. Each problem gets all the checks of a lone one.

    While only the functions change, the basis, the projected matrices and the symbolic analysis
    all carry over. When the matrices change, the last eigenvectors start a new basis.
    """

    def __init__(self) -> None:
        self._space: Subspace | None = None
        self._resolvent: Resolvent | None = None
        self._joint: JointSearch | None = None
        self._vectors: Array | None = None
        self._crowded = False

    def __enter__(self) -> Family:
        return self

    def __exit__(self, *_: object) -> None:
        self._drop()

    def _drop(self) -> None:
        if self._resolvent is not None:
            self._resolvent.close()
        self._space = self._resolvent = self._joint = None

    def search(self, problems: Sequence[SplitProblem], tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Yield every eigenpair of each problem in its task's region. Collective.

        The problems have the same matrices. Work that several share is counted with the first.
        """
        self._drop()
        goals: list[Goal] = []
        for problem, task in zip(problems, tasks, strict=True):
            system = System.of(problem, task.region, goals[0].system.terms if goals else None)
            goals.append(Goal(system.cell, system, task))
        progress = tasks[0].progress
        for row in _rows(goals):
            progress.share = len(row) / len(goals)
            for goal, found in zip(row, self._jointly(row), strict=True):
                outcome = self._alone(goal) if found is None else Outcome(found)
                if goal is goals[-1]:
                    self._vectors = None if self._crowded else outcome.found.right.copy()
                yield outcome
            progress.done += len(row) / len(goals)

    def _jointly(self, goals: Sequence[Goal]) -> Iterator[Found | None]:
        """Yield each goal's eigenpairs, or None where it needs a search of its own."""
        terms, results = goals[0].system.terms, list[Found | None]([None] * len(goals))
        if (
            len(goals) >= _SHORTEST_ROW
            and terms.real
            and terms.symmetric
            and self._in_one_cell(goals[0].task)
        ):
            space, resolvent = self._prepared(goals[0])
            self._joint = self._joint or JointSearch(space, resolvent)
            self._joint.sampled, self._space = space, None
            del space
            try:
                results = self._joint.search(goals, int(_distances(goals).max(axis=1).argmin()))
                self._space = self._joint.sampled
            except CrowdedError:
                self._drop()
        while results:
            yield results.pop(0)

    def _alone(self, goal: Goal) -> Outcome:
        if self._in_one_cell(goal.task):
            try:
                space, resolvent = self._prepared(goal)
                resolvent.serve(goal)
                return CellSearch(goal, space, resolvent).run()
            except CrowdedError:
                self._crowded = True
                self._drop()
        return search(goal.system, self._started(goal.task))

    def _in_one_cell(self, task: Task) -> bool:
        return not self._crowded and (task.groups or 1) == 1

    def _started(self, task: Task) -> Task:
        known = [block for block in (task.start, self._vectors) if block is not None]
        return replace(task, start=np.hstack(known)) if known else task

    def _prepared(self, goal: Goal) -> tuple[Subspace, Resolvent]:
        _, system, task = goal
        self._resolvent = self._resolvent or Resolvent(system, task)
        if self._space is None or self._space.size > _MOST_VECTORS:
            self._space = Subspace(system, task.work)
            if (start := self._started(task).start) is not None:
                self._space.add(start / system.terms.right)
        self._space.adopt(system, task.work)
        return self._space, self._resolvent


def _distances(goals: Sequence[Goal]) -> Array:
    """Return how far `apart` each two goals' coefficients are at the sampling point."""
    point = goals[0].task.region.focus(goals[0].cell.core)
    values = np.hstack([goal.system.at([point]) for goal in goals])
    return apart(values[:, :, None], values[:, None])


def _rows(goals: Sequence[Goal]) -> list[Sequence[Goal]]:
    """Cut the goals into the fewest rows that can each share a factorisation, evenly if possible."""
    distances = _distances(goals)

    def serves(span: slice) -> bool:
        return span.stop - span.start <= _LONGEST_ROW and distances[span, span].max(axis=1).min() <= _FARTHEST

    spans, start = [], 0
    for stop in range(1, len(goals) + 1):
        if stop == len(goals) or not serves(slice(start, stop + 1)):
            spans.append(slice(start, stop))
            start = stop
    even = batches(len(goals), -(-len(goals) // len(spans)))
    return [goals[span] for span in (even if all(map(serves, even)) else spans)]
