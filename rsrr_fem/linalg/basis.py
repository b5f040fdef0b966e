"""An orthonormal basis, distributed by rows, that grows by blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import ROWS_IN_CACHE, Array, batches, times
from .agreement import on_root
from .layout import Layout

_ORTHOGONALITY, _SINGLE_ORTHOGONALITY = 1e-9, 1e-4
_ROOM = 640


class Basis:
    """The columns Q. A real basis takes the real and imaginary parts of what it is given.

    Room is reserved ahead, but costs no memory until it is filled. All methods are collective.
    A real basis can be kept and multiplied in ``single`` precision, which is twice as fast.
    """

    def __init__(self, layout: Layout, real: bool, room: int = _ROOM, single: bool = False) -> None:
        self.layout, self.real, self.size, self.single = layout, real, 0, single
        self._type = np.dtype(float if real else complex)
        self._store = np.empty((min(room, layout.size), layout.count), np.float32 if single else self._type)

    def columns(self, span: slice) -> Array:
        """Return a copy of some columns."""
        return np.ascontiguousarray(self._store[: self.size][span].T)

    def project(self, block: Array, first: int = 0) -> Array:
        """Return Qᴴ X, for the columns of Q from ``first`` on."""
        if self.single:
            return self.project_each([block], first)[0]
        rows = self._store[first : self.size]
        return self.layout.sum(times(rows, block) if self.real else (rows @ block.conj()).conj())

    def project_each(self, blocks: Sequence[Array], first: int = 0) -> list[Array]:
        """Return Qᴴ X_i for equally wide blocks, in one pass over Q: one wide product is much faster."""
        dtype = np.result_type(self._type, *blocks)
        total = np.zeros((self.size - first, sum(block.shape[1] for block in blocks)), dtype)
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            rows, wide = self._store[first : self.size, span], np.hstack([block[span] for block in blocks])
            if self.single:
                parts = total.view(float)
                parts += (np.ascontiguousarray(wide).view(float).astype(np.float32).T @ rows.T).T
            else:
                total += times(rows if self.real else rows.conj(), wide)
        return np.hsplit(self.layout.sum(total), len(blocks))

    def expand(self, coordinates: Array, first: int = 0) -> Array:
        """Return Q Y, for as many columns of Q from ``first`` on as Y has rows. Not collective."""
        return self.expand_each(coordinates[None], first)[0]

    def expand_each(self, coordinates: Array, first: int = 0) -> Array:
        """Return Q Y_i for a stack of Y_i, in one pass over Q. Not collective."""
        if self.real and coordinates.dtype.kind == "c":
            return self.expand_each(np.ascontiguousarray(coordinates).view(float), first).view(complex)
        count, size, width = coordinates.shape
        flat = coordinates.transpose(0, 2, 1).reshape(count * width, size).astype(self._store.dtype)
        blocks = np.empty((count, self.layout.count, width), self._type)
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            product = flat @ self._store[first : first + size, span]
            blocks[:, span] = product.reshape(count, width, span.stop - span.start).transpose(0, 2, 1)
        return blocks

    def expand_all(self, coordinates: Sequence[Array]) -> list[Array]:
        """Return Q Y_i for complex Y_i of any shapes, in one pass over a real Q. Not collective."""
        padded = [np.pad(block, ((0, self.size - len(block)), (0, 0))) for block in coordinates]
        flat = np.ascontiguousarray(np.hstack(padded)).view(float)
        blocks = [np.empty((self.layout.count, block.shape[1]), complex) for block in coordinates]
        cuts = np.cumsum([2 * block.shape[1] for block in blocks])[:-1]
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            parts = np.hsplit(self._store[: self.size, span].T @ flat, cuts)
            for block, part in zip(blocks, parts, strict=True):
                block.view(float)[span] = part
        return blocks

    def remainder(self, block: Array, first: int = 0) -> Array:
        """Return X − Q Qᴴ X, for the columns of Q from ``first`` on."""
        if first == self.size:
            return block
        inside = self.expand(self.project(block, first), first)
        return np.subtract(block, inside, out=inside)

    def extend(self, block: Array, least: float) -> Array:
        """Add the directions of ``block`` whose singular values are above ``least``.

        The block is a `remainder`. Directions weaker than 1e-7 of its strongest are left out too.

        Returns:
            The new columns, as they are stored.
        """
        block = self.orthonormal(block, least)
        # One random combination shows whether a second pass is needed.
        trial = block @ np.random.default_rng(self.size).standard_normal((block.shape[1], 1))
        overlaps = [self.project(trial), self.layout.sum(block.conj().T @ block) - np.eye(block.shape[1])]
        allowed = _SINGLE_ORTHOGONALITY if self.single else _ORTHOGONALITY
        if max(abs(overlap).max(initial=0) for overlap in overlaps) > allowed:
            # What cancels again was rounding error of the first pass.
            block = self.orthonormal(self.remainder(block), 0.5)
        block = block[:, : self.layout.size - self.size]
        self.append(block)
        return block.astype(np.float32).astype(float) if self.single else block

    def append(self, columns: Array) -> None:
        """Add columns that are orthonormal already, to each other and to the basis."""
        size = self.size + columns.shape[1]
        if size > len(self._store):
            larger = np.empty((2 * size, self.layout.count), self._store.dtype)
            larger[: self.size] = self._store[: self.size]
            self._store = larger
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            self._store[self.size : size, span] = columns[span].T
        self.size = size

    def keep(self, first: int, chosen: Array) -> None:
        """Of the columns from ``first`` on, keep only some. Not collective."""
        self.size = first + len(chosen)
        self._store[first : self.size] = self._store[first + chosen]

    def orthonormal(self, block: Array, least: float) -> Array:
        """Return columns of this basis's type for the directions with singular values above ``least``."""
        if self.real and block.dtype.kind == "c":
            block = np.ascontiguousarray(block).view(float)
        block = block.astype(self._type, copy=False)
        gram = self.layout.sum(block.conj().T @ block)

        def mixing() -> Array:
            squares, directions = np.linalg.eigh(gram)
            kept = np.flatnonzero(squares > max(least**2, 1e-14 * squares.max(initial=0)))[::-1]
            return directions[:, kept] / np.sqrt(squares[kept])

        return block @ on_root(self.layout.comm, mixing)


def tall_svd(layout: Layout, block: Array) -> tuple[Array, Array]:
    """Return the left singular vectors and values of a block, by a tall-skinny QR. Collective."""
    local, triangle = np.linalg.qr(block)
    stacked = Layout(layout.comm, len(triangle))
    triangles = stacked.gather(triangle)
    vectors, values = on_root(layout.comm, lambda: np.linalg.svd(triangles, full_matrices=False)[:2])
    return local @ vectors[stacked.owned], values
