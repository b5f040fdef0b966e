"""Modes against a temperature or a material parameter, followed through crossings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array
from ..errors import IncompleteError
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
    latest = np.empty((layout.count, 0), complex)
    try:
        for model, modes in zip(models, search_bands(models, grid, band, **settings), strict=True):
            vectors = vectors_of(model, modes)
            likeness = abs(layout.sum(model.mass.apply(vectors).conj().T @ latest)) ** 2
            mine, theirs = linear_sum_assignment(likeness * (likeness > _SAME_MODE), maximize=True)
            track = np.full(len(modes), -1)
            track[mine] = np.where(likeness[mine, theirs] > _SAME_MODE, theirs, -1)
            new = track < 0
            track[new] = latest.shape[1] + np.arange(new.sum())
            latest = np.hstack([latest, vectors[:, new]]) if new.any() else latest
            latest[:, track] = vectors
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
