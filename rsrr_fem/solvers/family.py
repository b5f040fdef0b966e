"""Solves similar problems one after another, in a subspace that they share."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..nep.problems import SplitProblem
from .adaptive import CellSearch, CrowdedError, Outcome
from .resolvent import Resolvent
from .search import search
from .subspace import Subspace
from .task import System, Task

_MOST_VECTORS = 700


class Family:
    """What one search leaves for the next. Each search makes all the checks of a lone one.

    While only the functions change, the basis, the projected matrices and the symbolic analysis
    all carry over. When the matrices change, the last eigenvectors start a new basis.
    """

    def __init__(self) -> None:
        self._space: Subspace | None = None
        self._resolvent: Resolvent | None = None
        self._vectors: Array | None = None
        self._crowded = False

    def __enter__(self) -> Family:
        return self

    def __exit__(self, *_: object) -> None:
        self._drop()

    def _drop(self) -> None:
        if self._resolvent is not None:
            self._resolvent.close()
        self._space = self._resolvent = None

    def search(self, problem: SplitProblem, task: Task) -> Outcome:
        """Return every eigenpair of a problem in the task's region. Collective."""
        same = self._space is not None and self._space.system.terms.matrices == problem.matrices
        system = System.of(problem, task.region, self._space.system.terms if self._space and same else None)
        if self._vectors is not None and task.start is not None:
            task = replace(task, start=np.hstack([task.start, self._vectors]))
        outcome = None
        if not self._crowded and (task.groups or 1) == 1:
            if not same or (self._space and self._space.size > _MOST_VECTORS):
                self._drop()
            try:
                outcome = self._in_one_cell(system, task)
            except CrowdedError:
                self._crowded = True
                self._drop()
        outcome = outcome or search(system, task)
        self._vectors = None if self._crowded else outcome.found.right.copy()
        return outcome

    def _in_one_cell(self, system: System, task: Task) -> Outcome:
        if self._space is None or self._resolvent is None:
            self._space, self._resolvent = Subspace(system, task.work), Resolvent(system, task)
            if task.start is not None:
                self._space.add(task.start / system.terms.right)
        self._space.adopt(system, task.work)
        if not self._resolvent.adopt(system, task):
            self._resolvent.move_near(task.region.focus(system.cell.core), system.cell)
        return CellSearch(system.cell, self._space, self._resolvent, task).run()
