"""A random map to a few rows that nearly keeps the lengths and angles within any small subspace."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Array, times
from .layout import Layout

_ENTRIES = 8
"""For each unknown. With so many, a sparse map does as well as a dense one (Martinsson and Tropp, 2020)."""


class Sketch:
    """A sparse sign embedding, the same on any number of ranks. With enough rows it is the identity."""

    def __init__(self, layout: Layout, rows: int, seed: int) -> None:
        self._layout, self.rows, self.exact = layout, min(rows, layout.size), rows >= layout.size
        places, signs = layout.labels[None], np.ones((1, layout.count))
        if not self.exact:
            generator, band = np.random.default_rng([seed, 11]), rows // _ENTRIES
            draws = np.array(
                [generator.integers(2 * band, size=layout.size)[layout.labels] for _ in range(_ENTRIES)]
            )
            places, signs = draws // 2 + band * np.arange(_ENTRIES)[:, None], (-1.0) ** draws / _ENTRIES**0.5
        columns = np.broadcast_to(np.arange(layout.count), places.shape)
        self._matrix = sp.csc_array(
            (signs.ravel(), (places.ravel(), columns.ravel())), (self.rows, layout.count)
        )

    def __call__(self, block: Array) -> Array:
        """Return S X on every rank. Collective."""
        return self._layout.sum(times(self._matrix, block))
