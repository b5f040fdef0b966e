"""Unknowns that come in pairs (c, s), under matrices that commute with the quarter turn J (c, s) = (−s, c).

Each rank holds all its c and then all its s. Whatever is computed for x is then known for J x too.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .basis import Basis
from .layout import Layout


def with_turned(block: Array) -> Array:
    """Return each column x, and then J x."""
    return np.stack([block, _turned(block)], axis=2).reshape(len(block), 2 * block.shape[1])


def for_both(weights: Array) -> Array:
    """Return the larger weight of each pair, for its c and its s."""
    larger = np.maximum(*np.split(weights, 2))
    return np.concatenate([larger, larger])


def unfolded(coordinates: Array) -> Array:
    """Return (x − iJx) / √2 for each x, and then (x + iJx) / √2, as coordinates in a `PairedBasis`.

    The first axis runs over the vectors, and the second over the basis. The two halves are
    eigenvectors of J, and stay so under the matrices.
    """
    turned = 1j * np.moveaxis(_turned_coordinates(np.moveaxis(coordinates, 1, 0)), 0, 1)
    return np.concatenate([coordinates - turned, coordinates + turned]) / np.sqrt(2)


def folded(coordinates: Array) -> Array:
    """Undo `unfolded`."""
    first, second = np.split(coordinates, 2)
    return (first + second) / np.sqrt(2)


def unfolded_rows(block: Array) -> Array:
    """Return what `unfolded` does, for the columns of a block."""
    turned = 1j * _turned(block)
    return np.hstack([block - turned, block + turned]) / np.sqrt(2)


def _turned(block: Array) -> Array:
    cosines, sines = np.split(block, 2)
    return np.concatenate([-sines, cosines])


def _turned_coordinates(coordinates: Array) -> Array:
    turned = np.empty_like(coordinates)
    turned[::2], turned[1::2] = -coordinates[1::2], coordinates[::2]
    return turned


class PairedBasis(Basis):
    """The real columns q₀, J q₀, q₁, J q₁, …, of which only the q are stored. Spans take whole pairs.

    What extends it brings its image under J along.
    """

    step = 2

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, real=True, room=0)
        self._leading = Basis(layout, real=True)

    def leading(self, span: slice) -> Array:
        return self._leading.columns(self._halved(span))

    def for_all(self, coordinates: Array) -> Array:
        return np.stack([coordinates, _turned_coordinates(coordinates)], axis=2).reshape(len(coordinates), -1)

    def columns(self, span: slice) -> Array:
        return with_turned(self.leading(span))

    def project(self, block: Array, span: slice = slice(None), support: Array | None = None) -> Array:
        half, width = len(block) // 2, block.shape[1]
        both = np.empty((len(block), 2 * width), block.dtype)
        both[:, :width], both[:half, width:] = block, block[half:]  # (J q)ᵀ x = qᵀ (−J x)
        np.negative(block[:half], out=both[half:, width:])
        found = self._leading.project(both, self._halved(span), support)
        return found.reshape(2 * len(found), width)

    def expand(self, coordinates: Array) -> Array:
        half, width = self.layout.count // 2, coordinates.shape[1]
        both = self._leading.expand(coordinates.reshape(len(coordinates) // 2, 2 * width))
        block = np.empty((len(both), width), both.dtype)
        np.subtract(both[:half, :width], both[half:, width:], out=block[:half])
        np.add(both[half:, :width], both[:half, width:], out=block[half:])
        return block

    def split(self, block: Array, first: int = 0) -> tuple[Array, Array]:
        coordinates = self.project(block, slice(first, None))
        rest = self.expand(np.pad(coordinates, ((first, 0), (0, 0))))
        return coordinates, np.subtract(block, rest, out=rest)

    def append(self, columns: Array) -> None:
        """Add columns q, and so their J q, without a test. Not collective."""
        self._leading.append(columns)
        self.size = 2 * self._leading.size

    def _gram(self, block: Array) -> Array:
        """Return Zᴴ Z for Z = c + is, in which J is a factor i."""
        cosines, sines = np.split(block, 2)
        mixed = self.layout.sum(cosines.T @ sines)
        return super()._gram(block) + 1j * (mixed - mixed.T)

    def _mixed(self, block: Array, mixing: Array) -> Array:
        cosines, sines = np.split(block, 2)
        real, imaginary = np.ascontiguousarray(mixing.real), np.ascontiguousarray(mixing.imag)
        return np.concatenate([cosines @ real - sines @ imaginary, sines @ real + cosines @ imaginary])

    def _halved(self, span: slice) -> slice:
        start, stop, _ = span.indices(self.size)
        assert start % 2 == stop % 2 == 0
        return slice(start // 2, stop // 2)
