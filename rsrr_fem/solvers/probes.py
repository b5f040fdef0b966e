"""Samples the resolvent with random probes until no eigenvalue can be hiding.

Solve T(z) x = u in the subspace for a random load u, and call the residual r(z). If λ is an
eigenvalue with vectors v and w that the projected problem lacks, then x(λ) is finite, so
wᵀ r(λ) = wᵀ u however large the subspace is. The *leftover* T(σ)⁻¹ r(λ) then holds v times
wᵀ u / wᵀ T(σ) v. With u and the norm weighted by W ≈ |T(σ) − T(z)|, that is at least a standard
normal number, and by the maximum principle it shows on the contour. So L probes that each leave
less than ε over miss an eigenvalue with a probability of the order of ε^L.

The leftovers are also what the subspace lacks most, so the check does the sampling too.
"""

import numpy as np

from ..arrays import GOLDEN, Array
from ..linalg.agreement import on_root
from ..nep.functions import graded_marks, table
from ..nep.polygon import Polygon
from ..nep.small import LU
from .resolvent import Resolvent
from .subspace import Subspace

_POINTS = 12
_THOROUGH_POINTS = 24


def allowed_leftover(unknowns: int) -> float:
    """Return ε, for the root mean square over the probes of the sum over the test points."""
    return 0.2 if unknowns > 5000 else 0.02


def probe_weights(space: Subspace, resolvent: Resolvent, contour: Polygon) -> tuple[Array, Array]:
    """Return the square roots of the diagonal W, for the loads and for the norm. Collective.

    W is the row sum of Σ |f_i(σ) − f_i(z)| |A_i|. That overrates a stiffness matrix, whose entries
    nearly cancel on any mode, so each row is discounted by how far it cancels on smooth vectors.
    """
    terms, smooth = space.system.terms, resolvent.smooth
    changes = abs(space.system.at(contour.at(np.arange(32) / 32)) - resolvent.coefficients[:, None])
    rows, columns = np.zeros((2, terms.layout.count, 1))
    for index, change in enumerate(changes.max(axis=1)):
        if change == 0:
            continue
        sums = terms.row_sums[index]
        bound = np.linalg.norm(
            terms.left * terms.matrices[index].magnitudes().apply(terms.right * abs(smooth)), axis=1
        )
        actual = np.linalg.norm(terms.apply(index, smooth), axis=1)
        ratio = np.divide(actual, bound, out=np.ones_like(bound), where=bound > 0)[:, None]
        # A term on a few rows, such as a dashpot, can make a mode of its own. It gets no discount.
        support = terms.layout.comm.allreduce(int(np.count_nonzero(sums)))
        share = np.clip(2 * ratio**2, min(max(1e-5, (30 / max(support, 1)) ** 2), 1), 1)
        rows += change * share * sums
        columns += change * share * (sums if terms.symmetric else terms.column_sums[index])
    return np.sqrt(rows), np.sqrt(columns)


class Probes:
    """A block of random loads, tested along a contour. Collective."""

    def __init__(
        self, space: Subspace, contour: Polygon, weights: tuple[Array, Array], count: int, *seed: int
    ) -> None:
        self._space, self._contour, self._norm, self.count = space, contour, weights[1], count
        self._generator = np.random.default_rng(seed)
        self._loads = weights[0] * space.basis.layout.random(count, *seed)
        self._projected = space.basis.project(self._loads)
        self._worst = np.empty(0)
        self._rounds = 0

    def sample(self, resolvent: Resolvent, allowed: float, near: Array | None = None) -> float:
        """Return the size of the leftovers, and add them to the subspace if it is above ``allowed``.

        Args:
            resolvent: T(σ)⁻¹.
            allowed: The size that passes.
            near: The Ritz values so far. Giving them asks for a thorough test.
        """
        space, terms = self._space, self._space.system.terms
        fresh = space.basis.project(self._loads, first=len(self._projected))
        self._projected = np.vstack([self._projected, fresh])
        shares, coordinates = on_root(terms.layout.comm, lambda: self._mix(near))
        residual = terms.residual(self._loads * shares, space.basis.expand_each(coordinates))
        leftovers = space.remainder(resolvent.solve(residual))
        size = float(np.sqrt(np.mean(terms.layout.norms(self._norm * leftovers) ** 2)))
        if size > allowed:
            leftovers /= np.maximum(terms.layout.norms(leftovers), np.finfo(float).tiny)
            space.extend(leftovers, 0.03)
        return size

    def _mix(self, near: Array | None) -> tuple[Array, Array]:
        """Return a and y_i such that Σ_t c_t r(z_t) = u a − Σ_i A_i Q y_i, for random phases c_t.

        One solve for each probe then serves all the test points z_t.
        """
        small, contour = self._space.small(), self._contour
        self._rounds += 1
        count = _POINTS if near is None else _THOROUGH_POINTS
        marks = np.concatenate([(np.arange(count) + self._rounds * GOLDEN) / count, self._worst])
        points = contour.at(marks)
        if near is not None:  # The leftover varies fast only by singularities and Ritz values.
            graded = graded_marks(small.functions, contour)
            crowded = graded[:-1][np.diff(graded) < 0.25 / count] + 1e-9
            feet = contour.nearest(near[abs(contour.depth(near)) < 0.02 * contour.size])
            feet = feet[np.unique(np.round(feet / (0.01 * contour.size)), return_index=True)[1]]
            points = np.concatenate([points, contour.at(crowded[:: 1 + len(crowded) // 24]), feet])
        values = table(small.functions, points)
        answers = np.zeros((len(points), small.size, self.count), complex)
        for point in range(len(points) if small.size else 0):
            answers[point] = LU(small.combine(values[:, point])).solve(self._projected)
        # Next to an eigenvalue that is found already, the answer is huge and says nothing new.
        sizes = np.linalg.norm(answers, axis=(1, 2)) + np.finfo(float).tiny
        weights = np.minimum(1, 10 * np.median(sizes[:count]) / sizes)
        weights[:count] *= np.sqrt(_POINTS / count)
        # The newest basis vectors matter most where the subspace serves worst. Test there again.
        newest = weights * np.linalg.norm(answers[:, -2 * self.count :], axis=(1, 2))
        self._worst = marks[np.argsort(-newest[: len(marks)])[:2]]
        mixing = weights[:, None] * np.exp(2j * np.pi * self._generator.random((len(points), self.count)))
        return mixing.sum(axis=0), np.tensordot(values, answers * mixing[:, None], 1)
