"""Searches a region cell by cell, cutting the crowded ones, with a group of ranks on each."""

import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

from ...errors import Error
from ...linalg.groups import Groups, choose_groups
from ...linalg.memory import available_to
from ...nep.cells import Bisection, Cell
from ...nep.spectrum import Work
from ..found import Found
from ..task import Goal, System, Task
from .checkpoint import Checkpoint
from .factorise import Resolvent
from .null_space import NullSpaceError, parts_around
from .project import Subspace
from .sample import CrowdedError
from .search import CellSearch, Outcome

_MOST_CUTS = 31
"""After so many cuts a cell is some 1e-5 of the region across, and what crowds it is no cluster."""


@contextmanager
def grouped(system: System, task: Task) -> Iterator[tuple[Groups, System, Task]]:
    """Yield the groups, with this group's copy of the system and share of the task. Collective."""
    groups = Groups(system.terms.layout, task.groups or _group_count(system, task))
    task.work.groups = groups.count
    try:
        if groups.count == 1:
            yield groups, system, task
            return
        terms = groups.copy_terms(system.terms)
        memory = (task.memory or available_to(system.comm)) / groups.count
        start = None if task.start is None else groups.copy(task.start)
        share = replace(task, memory=memory, start=start, work=Work())
        yield groups, replace(system, terms=terms), share
        for index, work in enumerate(groups.exchange(share.work)):
            task.work.add(work if index == 0 else replace(work, seconds={}))
    finally:
        groups.close()


def _group_count(system: System, task: Task) -> int:
    ranks, unknowns = system.comm.size, system.terms.layout.size
    if system.terms.matrix_free or choose_groups(ranks, unknowns) == 1:
        return 1
    return choose_groups(ranks, unknowns, *memory_of(system, task))


def memory_of(system: System, task: Task) -> tuple[float, float]:
    """Return the bytes that a search needs in one group, and those that are free. Collective."""
    with closing(Resolvent(system, task)) as resolvent:
        return resolvent.memory(system.at([system.cell.core.centre])[:, 0])


def search(system: System, task: Task) -> Outcome:
    """Return every eigenpair of the system's cell. Collective."""
    try:
        return _search_parts([system.cell], system, task)
    except NullSpaceError as error:
        multiplicity = error.args[0]
    task.progress.restart()
    return _search_parts(parts_around(system.cell, task.region, multiplicity), system, task)


def _search_parts(parts: list[Cell], system: System, task: Task) -> Outcome:
    cells, trouble = Bisection[Found](system.cell, _MOST_CUTS), ""
    cells.pending = parts
    with grouped(system, task) as (groups, own, share), closing(Resolvent(own, share)) as resolvent:
        while 0 < len(cells.pending) < groups.count:
            cells.pending += cells.pending.pop(0).halves()
        while not trouble and (wave := list(itertools.islice(cells, groups.count))):
            mine = wave[groups.index] if groups.index < len(wave) else None
            task.progress.share = sum(cell.share for cell in wave)
            for cell, outcome in zip(wave, _run_wave(groups, mine, resolvent, share), strict=False):
                if isinstance(outcome, Outcome):
                    cells.done[cell], trouble = outcome.found, trouble or outcome.trouble
                    task.progress.done += cell.share
                elif not cells.cut(cell, outcome):
                    trouble = (
                        f"Sampling does not settle near z = {cell.core.centre:.6g}. Eigenvalues may pile "
                        "up there, or T may be too ill-conditioned. Choose regions that leave it out."
                    )
    return Outcome(Found.merged(cells.done, system.terms.layout), trouble)


def _run_wave(groups: Groups, cell: Cell | None, resolvent: Resolvent, task: Task) -> list[Outcome | int]:
    """Search a cell in each group that has one, and give all ranks what each `_search_cell` returns."""
    failure: Error | None = None
    try:
        mine = _search_cell(cell, resolvent, task) if cell else 0
    except Error as error:
        mine, failure = 0, error
    groups.raise_any(failure)
    if groups.count == 1:
        return [mine]
    right = left = None
    if isinstance(mine, Outcome):  # The vectors go by rows, apart from the rest.
        right, left = mine.found.right, mine.found.left
        mine = mine._replace(found=replace(mine.found, right=right[:0], left=left[:0]))
    outcomes = list(groups.exchange(mine))
    for index, there in enumerate(outcomes):
        if isinstance(there, Outcome):
            found = replace(there.found, right=groups.collect(right, index))
            if resolvent.system.noise:
                found = replace(found, left=groups.collect(left, index))
            outcomes[index] = there._replace(found=found)
    return outcomes


def _search_cell(cell: Cell, resolvent: Resolvent, task: Task) -> Outcome | int:
    """Return a cell's outcome, or how many times to cut it."""
    system = resolvent.system
    checkpoint = Checkpoint(task.checkpoint, system.terms.layout)
    if cuts := checkpoint.cuts(cell.name):
        return cuts
    goal = Goal(cell, system, task)
    resolvent.move_to(goal)
    try:
        return CellSearch(goal, Subspace.started(system, task), resolvent).run()
    except CrowdedError as crowded:
        checkpoint.mark_cut(cell.name, crowded.cuts)
        return crowded.cuts
