"""Modes against a temperature or a material parameter, followed through crossings."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import ROWS_IN_CACHE, Array, batches
from ..errors import IncompleteError
from ..linalg.memory import reusing_pages
from ..modal.modes import Modes
from ..modal.sweep import Sweep
from ..output.grid import Grid
from .band import Band, search_bands
from .derived import vectors_of
from .model import Model

_SAME_MODE = 0.2


def sweep(
    models: Sequence[Model], grid: Grid, band: Band, name: str, values: Sequence[float], **settings: Any
) -> Sweep:
    """Solve each model, and give each mode the track whose last shape is most like it. Collective."""
    steps: list[Modes] = []
    tracks: list[Array] = []
    layout = models[0].solid.numbering.layout
    latest = np.empty((0, layout.count), complex)
    try:
        # Copies, so that the matrices of a step do not outlive it.
        with (
            reusing_pages(layout.count),
            closing(search_bands(map(replace, models), grid, band, **settings)) as results,
        ):
            for model, modes in results:
                vectors = vectors_of(model, modes)
                track = _track(abs(layout.sum(latest @ model.mass.apply(vectors)).T) ** 2)
                if (count := track.max(initial=-1) + 1) > len(latest):
                    latest = np.pad(latest, ((0, count - len(latest)), (0, 0)))
                for rows in batches(layout.count, ROWS_IN_CACHE):
                    latest[track, rows] = vectors[rows].T.conj()
                steps.append(modes)
                tracks.append(track)
    except IncompleteError as error:
        done = Sweep(name, np.array(values[: len(steps)]), tuple(steps), tuple(tracks))
        raise IncompleteError(
            (
                f"At {name} = {values[len(steps)]:g}: {error.args[0].partition(' The ')[0]} The "
                "steps before are in this error's `partial`."
            ),
            done,
        ) from error
    return Sweep(name, np.array(values), tuple(steps), tuple(tracks))


def _track(likeness: Array) -> Array:
    """Return each mode's track, given its likeness to each track so far. The rest start new ones."""
    mine, theirs = linear_sum_assignment(likeness * (likeness > _SAME_MODE), maximize=True)
    track = np.full(len(likeness), -1)
    track[mine] = np.where(likeness[mine, theirs] > _SAME_MODE, theirs, -1)
    new = track < 0
    track[new] = likeness.shape[1] + np.arange(new.sum())
    return track
