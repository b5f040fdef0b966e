"""Cuts a family of systems into rows, and their regions into cells, that joint searches can take."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from ..arrays import Array, batches
from ..nep.cells import Cell
from .found import Found
from .joint import JointSearch
from .resolvent import Resolvent, apart
from .sampling import CrowdedError
from .task import Goal

_SHORTEST, _LONGEST = 4, 25
_FARTHEST = 1.0
"""How far `apart` the coefficients in a row may be from those of its middle."""
_MOST_CUTS = 8


def search_rows(goals: Sequence[Goal]) -> list[Found | None]:
    """Return each goal's eigenpairs, or None where it needs a search of its own. Collective."""
    _, system, task = goals[0]
    done: list[dict[Cell, Found] | None] = [{} for _ in goals]
    pending = [list(goals)]
    with closing(Resolvent(system, task)) as resolvent:
        while pending and any(cells is not None for cells in done):
            parts = pending.pop(0)
            try:
                results = _in_one_cell(parts, resolvent)
            except CrowdedError:
                if len(parts[0].cell.name) > _MOST_CUTS:
                    return [None] * len(goals)
                pending[:0] = (
                    [part._replace(cell=part.cell.halves()[side]) for part in parts] for side in (0, 1)
                )
            else:
                done = [
                    None if cells is None or found is None else cells | {part.cell: found}
                    for cells, found, part in zip(done, results, parts, strict=True)
                ]
    merged: list[Found | None] = []
    while done:  # One by one, so that the vectors are never all held twice.
        cells = done.pop(0)
        merged.append(None if cells is None else Found.merged(cells, system.terms.layout))
    return merged


def _in_one_cell(goals: Sequence[Goal], resolvent: Resolvent) -> list[Found | None]:
    cell, _, task = goals[0]
    point = task.region.focus(cell.core)
    values = np.hstack([goal.system.at([point]) for goal in goals])
    distances = apart(values[:, :, None], values[:, None])
    joint, results = JointSearch(goals[0], resolvent), list[Found | None]([None] * len(goals))
    progress, before = task.progress, task.progress.done
    for row in _rows(distances):
        if row.stop - row.start >= _SHORTEST:
            progress.share = cell.share * (row.stop - row.start) / len(goals)
            results[row] = joint.search(goals[row], int(distances[row, row].max(axis=1).argmin()))
        progress.done = before + cell.share * row.stop / len(goals)
    return results


def _rows(distances: Array) -> list[slice]:
    """Return the fewest rows that can each share a factorisation, equally long if possible."""

    def serves(row: slice) -> bool:
        return row.stop - row.start <= _LONGEST and distances[row, row].max(axis=1).min() <= _FARTHEST

    count, rows, start = len(distances), [], 0
    for stop in range(1, count + 1):
        if stop == count or not serves(slice(start, stop + 1)):
            rows.append(slice(start, stop))
            start = stop
    even = batches(count, -(-count // len(rows)))
    return even if all(map(serves, even)) else rows
