"""Searches a region, and cuts it where T has no one fit or the basis outgrows its room."""

from contextlib import closing
from dataclasses import replace

from ...errors import Error
from ...nep.assembler import Assembler
from ...nep.cells import Bisection, Cell
from ...nep.fit import MOST_CUTS, first_point, not_analytic
from ..found import Found
from ..rsrr.sample import CrowdedError
from ..rsrr.search import Outcome
from ..task import Task
from .nodes import Nodes
from .operators import Operators
from .project import Subspace
from .sample import Solver
from .search import CellSearch


def solve_matrix_free(assembler: Assembler, task: Task) -> Outcome:
    """Return every eigenpair of a callback that gives operators. Collective."""
    if (task.groups or 1) > 1:
        raise Error("A matrix-free operator cannot be copied to groups of ranks. Use groups=1.")
    whole = Cell(task.region.outline, 0.0)
    cells, trouble = Bisection[Found](whole, MOST_CUTS), ""
    operators = Operators(assembler, task, first_point(task.region, whole))
    with closing(Solver(operators, task)) as solver:
        for cell in cells:
            task.progress.share = cell.share
            if operators.checkpoint.cuts(cell.name) and cells.cut(cell):
                continue
            outcome = _search(operators, solver, cell, task)
            if isinstance(outcome, Outcome):
                cells.done[cell], trouble = outcome
                task.progress.done += cell.share
            elif cells.cut(cell):
                operators.checkpoint.mark_cut(cell.name, 1)
            else:
                trouble = outcome
            if trouble:
                break
    return Outcome(Found.merged(cells.done, assembler.layout), trouble)


def _search(operators: Operators, solver: Solver, cell: Cell, task: Task) -> Outcome | str:
    """Return a cell's outcome, or why it has to be cut."""
    if (nodes := Nodes.of(operators, cell, task)) is None:
        return not_analytic(cell)
    cell = replace(cell, margin=nodes.margin)
    try:
        return CellSearch(Subspace(operators, nodes, cell, task), solver, cell, task).run()
    except CrowdedError:
        return (
            f"Sampling does not settle near z = {cell.core.centre:.6g}. Eigenvalues may pile up there, "
            "or T may be too ill-conditioned. Choose regions that leave it out."
        )
