"""The basis Q, and the interpolant of S T(z) Q.

The sketch S stands in for Qᴴ. So T Q need not be stored, a new vector takes no product with the old
ones, and T needs no adjoint. It also gives the length of any residual without a product.
"""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np
import scipy.linalg as la

from ...arrays import Array
from ...errors import Error
from ...linalg.basis import Basis
from ...linalg.layout import Layout
from ...linalg.memory import available_to
from ...nep.cells import Cell
from ...nep.functions import Functions, table
from ...nep.small import LU, SmallProblem
from ..rsrr.sample import CrowdedError
from ..task import Task
from .nodes import Nodes
from .operators import ROOM, Operators

_ORTHONORMAL = 1e-8
"""A saved block that is this close to it is taken as it is, so that its saved sketches apply."""
_LEAST_ROOM = 60
"""The check alone takes about half as many vectors."""
_TEST_POINT = 0.3719
"""Where on the contour the test space is taken. It misses corners and axes."""


class Reduced:
    """The tall problem A(z) = S T(z) Q R⁻¹, and its square part Wᴴ A(z), where S T(σ) Q = W R.

    That is harmonic Rayleigh–Ritz, which is regular whatever T is. Nothing here is collective.
    """

    def __init__(self, terms: Array, functions: Functions, cell: Cell) -> None:
        self._terms, self._functions, self._cell = terms, functions, cell
        self._test, self._triangle = np.linalg.qr(self.at(complex(cell.contour.at(_TEST_POINT))))

    def at(self, z: complex) -> Array:
        """Return S T(z) Q."""
        return np.tensordot(self._functions(z), self._terms, 1)

    @cached_property
    def small(self) -> SmallProblem:
        """Wᴴ A(z)."""
        squares = np.array(
            [
                la.solve_triangular(self._triangle, (self._test.conj().T @ term).T, "T").T
                for term in self._terms
            ]
        )
        return SmallProblem(squares, self._functions, False, self._cell.size, self._cell.margin)

    def tested(self, sketches: Array) -> Array:
        """Return Wᴴ X."""
        return self._test.conj().T @ sketches

    def coordinates(self, vectors: Array) -> Array:
        """Return the coordinates in Q of vectors of the square problem."""
        return la.solve_triangular(self._triangle, vectors)

    def images(self, points: Array, coordinates: Array) -> Array:
        """Return S T(z) Q y for each point and its own column y."""
        values = table(self._functions, points)
        return np.asarray(
            sum(term @ (coordinates * row) for term, row in zip(self._terms, values, strict=True))
        )

    def slopes(self, value: complex, coordinates: Array, points: Array) -> Array:
        """Return ‖S (T(z) − T(θ)) Q y‖ / |z − θ| at each point."""
        changes = table(self._functions, points) - self._functions(value)[:, None]
        return np.linalg.norm((self._terms @ coordinates).T @ changes, axis=0) / abs(points - value)

    def residuals(self, points: Array, loads: Array) -> tuple[Array, Array]:
        """Solve for sketched loads at each point, and return the lengths of the residuals and solutions."""
        answers = self._answers(points, loads)
        images = self.images(np.repeat(points, loads.shape[1]), self.coordinates(answers))
        residuals, sizes = (
            np.linalg.norm(block.reshape(len(block), len(points), loads.shape[1]), axis=(0, 2))
            for block in (np.tile(loads, len(points)) - images, answers)
        )
        return residuals, sizes

    def solution(self, z: complex, loads: Array) -> tuple[Array, Array, float]:
        """Return at one point the coordinates y, S T(z) Q y, and the length that `residuals` gives."""
        coordinates = self.coordinates(answers := self._answers(np.array([z]), loads))
        return coordinates, self.at(z) @ coordinates, float(np.linalg.norm(answers))

    def _answers(self, points: Array, loads: Array) -> Array:
        tested = self.tested(loads)
        if not len(tested):
            return np.tile(tested, len(points))
        return np.hstack(self.small.map(lambda z: LU(self.small(z)).solve(tested), points))


class Subspace:
    """A basis whose new blocks wait for `project`, which assembles T once at each node. Collective.

    Attributes:
        reduced: The problem on the vectors that are projected.
        count: The number of nodes in use.
    """

    def __init__(self, operators: Operators, nodes: Nodes, cell: Cell, task: Task) -> None:
        self.operators, self.nodes, self._cell, self._task = operators, nodes, cell, task
        self.comm, self._room = operators.layout.comm, _room(operators.layout, task)
        self.basis, self.count = Basis(operators.layout, False, self._room), 1
        self._blocks: list[slice] = []
        self._terms = np.empty((0, operators.sketch.rows, 0), complex)
        names = (f"{cell.name}-{index:04d}" for index in itertools.count())
        while (block := operators.checkpoint.load(name := next(names))) is not None:
            self._restore(block.astype(complex))
        self._names = itertools.chain([name], names)

    def _restore(self, block: Array) -> None:
        layout, before = self.basis.layout, self.basis.size
        overlaps = np.vstack(
            [self.basis.project(block), layout.sum(block.conj().T @ block) - np.eye(block.shape[1])]
        )
        if abs(overlaps).max(initial=0) < _ORTHONORMAL:
            self.basis.append(block)
        else:
            self.basis.extend(self.basis.remainder(layout.unit(block)), _ORTHONORMAL)
        self._blocks += [slice(before, self.basis.size)] * (self.basis.size > before)

    @property
    def complete(self) -> bool:
        """Whether the basis spans the whole space."""
        return self.basis.size == self.basis.dimension

    @property
    def exhausted(self) -> bool:
        """Whether more nodes would only follow the noise."""
        return self.count == len(self.nodes.points)

    def add(self, block: Array, least: float) -> None:
        """Add what a block has outside the basis, down to the length ``least``. Raises `CrowdedError`."""
        if (before := self.basis.size) + block.shape[1] > self._room < self.basis.dimension:
            raise CrowdedError
        self.basis.extend(self.basis.remainder(self.basis.remainder(block)), least)
        if self.basis.size > before:
            self._blocks.append(span := slice(before, self.basis.size))
            self.operators.checkpoint.save(next(self._names), self.basis.columns(span))

    def sharpen(self, factor: float) -> None:
        """Have the next projection take enough nodes to cut the interpolant's error by this factor."""
        if factor > 1:
            self.count = self.nodes.needed(self.nodes.errors[self.count - 1] / factor)

    def project(self) -> None:
        """Bring `reduced` up to date."""
        (nodes, _, size), work = self._terms.shape, self._task.work
        if (nodes, size) == (self.count, self.basis.size):
            return
        work.basis_size = max(work.basis_size, self.basis.size)
        self.__dict__.pop("reduced", None)  # Its memory goes first.
        self._terms = terms = np.pad(
            self._terms, ((0, self.count - nodes), (0, 0), (0, self.basis.size - size))
        )
        with work.timing("projecting"):
            for node, z in enumerate(self.nodes.points[: self.count]):
                self._task.progress.report(
                    0.0, f"projecting {self.basis.size} vectors, node {node + 1} of {self.count}"
                )
                for span in self._blocks:
                    if node >= nodes or span.start >= size:
                        sketch = self.operators.sketcher(self.basis.columns(span))(z)
                        terms[node, :, span] = sketch - terms[0, :, span] if node else sketch
        self.reduced = Reduced(terms, self.nodes.functions(self.count), self._cell)


def _room(layout: Layout, task: Task) -> int:
    """Return how many basis vectors a cell may have: those that fill half of the memory."""
    free = task.memory or available_to(layout.comm)
    if (room := int(free / 2 / (16 * layout.size))) < _LEAST_ROOM:
        raise Error(
            f"This solve needs about {2 * 16 * layout.size * _LEAST_ROOM / 1e9:.3g} GB of memory, but "
            f"{free / 1e9:.3g} GB are free. If you know that more memory is there, say so with memory_gb."
        )
    return min(room, ROOM)
