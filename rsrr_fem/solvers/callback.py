"""Solves a callback problem through interpolants, and checks each result on the true T."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, clusters
from ..linalg.preconditioner import approximation_of
from ..linalg.terms import Terms
from ..nep.assembler import Assembler
from ..nep.cells import Bisection, Cell
from ..nep.fit import MOST_CUTS, not_analytic
from ..nep.interpolant import interpolate
from .found import Found
from .projected.clusters import CLEARANCE
from .rsrr.cells import search
from .rsrr.search import Outcome
from .task import System, Task, balance

_ERROR_EXCESS, _NEAR_EDGE = 10, 1e-6
"""A value outside is checked too if within so many estimates of the region, or this share of its size."""
_SAME = 1e-13
"""Values that are relatively so close share one assembly."""
_CLUSTER, _LARGEST_BOX = 1e-4, 0.01
"""In shares of a cell's size: values that share a local interpolant, and half the side of its box."""

type Solver = Callable[[System, Task], Outcome]


def solve_callback(assembler: Assembler, task: Task, solver: Solver) -> Outcome:
    """Interpolate T, on parts of the region if one fit will not do, and solve. Collective."""
    cells, trouble = Bisection[Found](Cell(task.region.outline, 0.0), MOST_CUTS), ""
    for cell in cells:
        if (system := _interpolated(assembler, cell, task)) is not None:
            found, trouble = solver(system, task)
            found, misses = _checked(assembler, system, found, task)
            del system
            cells.done[cell], repair_trouble = _repaired(assembler, cell, found, misses, task)
            trouble = trouble or repair_trouble
        elif not cells.cut(cell):
            trouble = not_analytic(cell)
        if trouble:
            break
    return Outcome(Found.merged(cells.done, assembler.layout), trouble)


def _interpolated(assembler: Assembler, cell: Cell, task: Task) -> System | None:
    task.progress.report(0.0, "assembling")
    with task.work.timing("interpolating"):
        fit = interpolate(assembler, task.region, cell, task.tol)
    if fit is None:
        return None
    cell = replace(cell, margin=fit.margin)
    terms = balance(fit.matrices, fit.functions, cell)
    approximation = approximation_of(assembler.problem.preconditioner, terms.layout)
    return System(
        terms, fit.functions, cell, approximation, assembler if terms.matrix_free else None, fit.noise
    )


def _checked(assembler: Assembler, system: System, found: Found, task: Task) -> tuple[Found, Array]:
    """Measure the residuals on the true T, and add the interpolant's error to the estimates.

    Returns:
        The pairs, and for each whether the interpolant is what keeps it from ``tol``.
    """
    layout, values, region = system.terms.layout, found.values, task.region
    wanted = np.flatnonzero(
        (region.depth(values) >= -_ERROR_EXCESS * np.nan_to_num(found.errors) - _NEAR_EDGE * region.size)
        & system.cell.concerns(values)
    )
    groups = [wanted[group] for group in clusters(values[wanted], _SAME * region.scale(values[wanted]))]
    residuals, shifts = found.residuals.copy(), np.zeros(len(values))
    plain = Terms.plain(system.terms.matrices)
    for group, matrix in zip(groups, assembler.each([values[group[0]] for group in groups]), strict=True):
        task.progress.report(0.95, "checking on the true T")
        vectors = found.right[:, group]
        residual = matrix.apply(vectors)
        residuals[group] = layout.norms(residual)
        defect = residual - plain.combine(system.at(values[group[:1]])[:, 0], vectors)
        shifts[group] = np.linalg.norm(layout.sum(found.left[:, group].T @ defect), 2) ** (
            1 / found.orders[group]
        )
    misses = shifts > np.maximum(task.tol * region.scale(values) - found.errors, 3 * found.errors)
    return replace(
        found, errors=found.errors + shifts, margins=found.margins + shifts, residuals=residuals
    ), misses


def _repaired(assembler: Assembler, cell: Cell, found: Found, misses: Array, task: Task) -> Outcome:
    """Solve again around each eigenvalue that the interpolant spoilt, with a local interpolant."""
    values, parts, replaced = found.values, [], np.zeros(len(found.values), bool)
    for group in clusters(values, np.maximum(_ERROR_EXCESS * found.errors, _CLUSTER * cell.size)):
        if not misses[group].any():
            continue
        centre = values[group].mean()
        room = abs(np.delete(values, group) - centre).min(initial=np.inf)
        half = min(CLEARANCE * room, _LARGEST_BOX * cell.size)
        half = max(half, 1.1 * abs(values[group] - centre).max() + 3 * found.errors[group].max())
        box = Cell(cell.outline, 0.0, centre - half * (1 + 1j), centre + half * (1 + 1j))
        local = replace(task, checkpoint=None, groups=1)
        if (system := _interpolated(assembler, box, local)) is None:
            continue
        again = _checked(assembler, system, search(system, local).found, local)[0]
        again = again[np.flatnonzero(box.depth(again.values) >= 0)]
        if len(again.values) != len(group):
            return Outcome(
                found,
                f"The true T does not bear out the eigenvalues near z = {centre:.6g}. Try a smaller region.",
            )
        if again.errors.max() < found.errors[group].max():
            parts.append(again)
            replaced[group] = True
    return Outcome(Found.joined([found[np.flatnonzero(~replaced)], *parts]))
