"""An orthonormal basis, distributed by rows, that grows by blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import iadd

import numpy as np

from ..arrays import ROWS_IN_CACHE, Array, batches, times
from .agreement import on_root
from .layout import Layout

_ORTHOGONALITY, _SINGLE_ORTHOGONALITY = 1e-9, 1e-4
_ROOM = 640


class Basis:
    """The columns Q. A real basis takes the real and imaginary parts of what it is given.

    Room is reserved ahead, but costs no memory until it is filled. All methods are collective.

    Attributes:
        single: Whether new columns are kept in single precision, as `go_single` asks.
    """

    def __init__(self, layout: Layout, real: bool, room: int = _ROOM) -> None:
        self.layout, self.real, self.size, self.single = layout, real, 0, False
        self._type = np.dtype(float if real else complex)
        self._store = np.empty((min(room, layout.size), layout.count), self._type)
        self._earlier = self._store[:0]

    def go_single(self, room: int = _ROOM) -> None:
        """Keep and multiply the columns to come in single precision, twice as fast. For a real basis."""
        self._earlier, self.single = self._store[: self.size], True
        self._store = np.empty((min(room, self.layout.size), self.layout.count), np.float32)

    def _parts(self, first: int, stop: int) -> list[tuple[slice, Array]]:
        """Return the rows of Qᵀ from ``first`` to ``stop`` by precision, each with its place among them."""
        split = len(self._earlier)
        early = self._earlier[first:stop]
        late = self._store[max(first - split, 0) : max(stop - split, 0)]
        parts = [(slice(len(early)), early), (slice(len(early), None), late)]
        return [(place, rows) for place, rows in parts if len(rows)] or parts[:1]

    def columns(self, span: slice) -> Array:
        """Return a copy of some columns."""
        parts = self._parts(*span.indices(self.size)[:2])
        return np.ascontiguousarray(np.vstack([rows for _, rows in parts], dtype=self._type).T)

    def project(self, block: Array, first: int = 0) -> Array:
        """Return Qᴴ X, for the columns of Q from ``first`` on."""
        if self.single:
            return self.project_each([block], first)[0]
        rows = self._store[first : self.size]
        return self.layout.sum(times(rows, block) if self.real else (rows @ block.conj()).conj())

    def project_each(self, blocks: Sequence[Array], first: int = 0) -> list[Array]:
        """Return Qᴴ X_i for equally wide blocks, in one pass over Q: one wide product is much faster."""
        dtype, parts = np.result_type(self._type, *blocks), self._parts(first, self.size)
        total = np.zeros((self.size - first, sum(block.shape[1] for block in blocks)), dtype)
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            wide = np.hstack([block[span] for block in blocks])
            for place, rows in parts:
                if rows.dtype == np.float32:
                    rough = np.ascontiguousarray(wide).view(float).astype(np.float32)
                    total.view(float)[place] += (rough.T @ rows[:, span].T).T
                else:
                    total[place] += times(rows[:, span] if self.real else rows[:, span].conj(), wide)
        return np.hsplit(self.layout.sum(total), len(blocks))

    def expand(self, coordinates: Array, first: int = 0) -> Array:
        """Return Q Y, for as many columns of Q from ``first`` on as Y has rows. Not collective."""
        return self.expand_each(coordinates[None], first)[0]

    def expand_each(self, coordinates: Array, first: int = 0) -> Array:
        """Return Q Y_i for a stack of Y_i, in one pass over Q. Not collective."""
        if self.real and coordinates.dtype.kind == "c":
            return self.expand_each(np.ascontiguousarray(coordinates).view(float), first).view(complex)
        count, size, width = coordinates.shape
        blocks = np.empty((count, self.layout.count, width), self._type)
        for span, tile in self._products(coordinates.transpose(0, 2, 1).reshape(count * width, size), first):
            blocks[:, span] = tile.reshape(count, width, span.stop - span.start).transpose(0, 2, 1)
        return blocks

    def expand_all(self, coordinates: Sequence[Array]) -> list[Array]:
        """Return Q Y_i for complex Y_i of any shapes, in one pass over a real Q. Not collective."""
        padded = [np.pad(block, ((0, self.size - len(block)), (0, 0))) for block in coordinates]
        blocks = [np.empty((self.layout.count, block.shape[1]), complex) for block in coordinates]
        cuts = np.cumsum([2 * block.shape[1] for block in blocks])[:-1]
        for span, tile in self._products(np.ascontiguousarray(np.hstack(padded)).view(float).T, 0):
            for block, part in zip(blocks, np.vsplit(tile, cuts), strict=True):
                block.view(float)[span] = part.T
        return blocks

    def _products(self, flat: Array, first: int) -> Iterator[tuple[slice, Array]]:
        """Yield Yᵀ Qᵀ for some rows of Q at a time, given Yᵀ."""
        parts = self._parts(first, first + flat.shape[1])
        factors = [(flat[:, place].astype(rows.dtype), rows) for place, rows in parts]
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            yield span, reduce(iadd, (factor @ rows[:, span] for factor, rows in factors))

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
        return self.append(block)

    def append(self, columns: Array) -> Array:
        """Add columns without a test, and return them as they are stored. Not collective."""
        start = self.size - len(self._earlier)
        stop = start + columns.shape[1]
        if stop > len(self._store):
            larger = np.empty((2 * stop, self.layout.count), self._store.dtype)
            larger[:start] = self._store[:start]
            self._store = larger
        for span in batches(self.layout.count, ROWS_IN_CACHE):
            self._store[start:stop, span] = columns[span].T
        self.size += columns.shape[1]
        return columns.astype(np.float32).astype(float) if self.single else columns

    def keep(self, first: int, chosen: Array) -> None:
        """Of the latest columns, from ``first`` on, keep only some. Not collective."""
        self.size, start = first + len(chosen), first - len(self._earlier)
        self._store[start : start + len(chosen)] = self._store[start + chosen]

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
