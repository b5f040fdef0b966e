"""The true T, one point at a time, with its rows scaled and its products sketched."""

import hashlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...linalg.agreement import on_root
from ...linalg.layout import Layout
from ...linalg.matrices import Matrix, Operator, Sparse
from ...linalg.preconditioner import approximation_of
from ...linalg.sketch import Sketch
from ...linalg.terms import Terms
from ...nep.assembler import Assembler
from ..rsrr.checkpoint import Checkpoint
from ..task import Task

ROOM = 400
"""The most basis vectors of a cell. Beyond, two cells of fewer nodes take fewer products."""
_ROWS_PER_VECTOR = 4
"""A sketch with so many rows for each basis vector changes a residual's length by a sixth at most."""
_SCALE_PROBES, _SCALE_STEP = 4, 256.0
"""So few probes tell a row's size only roughly, so just gross differences, as of units, are evened out."""


def random_columns(layout: Layout, count: int, *seed: int) -> Array:
    """Return standard complex normal columns. A larger count begins with the same ones."""
    return layout.random(2 * count, *seed).view(complex) / np.sqrt(2)


def _coarsely(layout: Layout, sizes: Array) -> Array:
    """Round sizes to their median, as a power of two, times a power of the step. Collective."""
    everything = layout.gather(sizes, to_all=True)
    usual = 2 ** np.round(np.log2(np.median(everything[everything > 0]))) if everything.any() else 1.0
    return usual * _SCALE_STEP ** np.round(
        np.log(np.where(sizes > 0, sizes / usual, 1)) / np.log(_SCALE_STEP)
    )


class Operators:
    """diag(left) T(z) diag(right), with rows of about unit length, one point at a time. Collective.

    Products show only the rows' sizes. The columns' are those of a preconditioner that is a matrix.

    Attributes:
        approximation: The user's preconditioner.
    """

    def __init__(self, assembler: Assembler, task: Task, point: complex) -> None:
        self.assembler, self.layout = assembler, (layout := assembler.layout)
        self.checkpoint = Checkpoint(task.checkpoint, layout)
        self.sketch = Sketch(layout, _ROWS_PER_VECTOR * ROOM, task.seed)
        self._held: tuple[complex, Matrix] | None = None
        self._at(point)
        self.approximation = approximation_of(assembler.problem.preconditioner, layout)
        self.right = np.ones((layout.count, 1))
        if isinstance(near := self.approximation(point), Sparse):
            self.right = _coarsely(layout, Terms.balanced([near], np.ones(1)).right)
        images = self._at(point).apply(self.right * random_columns(layout, _SCALE_PROBES, 10))
        self.left = 1 / _coarsely(layout, np.linalg.norm(images, axis=1, keepdims=True) / _SCALE_PROBES**0.5)

    def _at(self, z: complex) -> Matrix:
        if self._held is None or self._held[0] != z:
            self._held = None  # Its memory goes first.
            self._held = z, self.assembler.passing(z)
        return self._held[1]

    def at(self, z: complex) -> Operator:
        """Return the scaled T(z), which is assembled when it is applied."""
        return Operator(self.layout, lambda block: self.left * self._at(complex(z)).apply(self.right * block))

    def sketcher(self, block: Array) -> Callable[[complex], Array]:
        """Return z → S T(z) X. A checkpoint keeps each result under a digest of all that it depends on."""
        if not self.checkpoint.keeps:
            return lambda z: self.sketch(self.at(z).apply(block))
        digest = self._digest(block)

        def sketched(z: complex) -> Array:
            name = (
                "sketch-"
                + hashlib.sha256(self._own_digest + digest + np.complex128(z).tobytes()).hexdigest()[:24]
            )
            if (found := self.checkpoint.load_whole(name, (self.sketch.rows, block.shape[1]))) is None:
                self.checkpoint.save_whole(name, found := self.sketch(self.at(z).apply(block)))
            return found

        return sketched

    @cached_property
    def _own_digest(self) -> bytes:
        return self._digest(np.hstack([self.left, self.right]))

    def _digest(self, block: Array) -> bytes:
        whole = self.layout.gather_by_label(block)
        return on_root(self.layout.comm, lambda: hashlib.sha256(whole.tobytes()).digest())
