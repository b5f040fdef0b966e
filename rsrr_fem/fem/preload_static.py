"""Static solves on a body that may be free, and the load at which it buckles. All is collective."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from ..arrays import Array
from ..errors import Error
from ..linalg.agreement import on_root
from ..linalg.direct import SingularError
from ..linalg.factorise import factorisation
from ..linalg.matrices import Sparse
from ..linalg.terms import Terms

_FEWEST_STEPS, _MOST_STEPS, _SETTLED = 20, 200, 1e-2
"""Arnoldi's method takes so many steps, until a residual is this share of the distance to buckling."""
_EXHAUSTED = 1e-10
"""A Krylov vector that keeps less of its length brings nothing new."""
_REAL = 1e-3
"""A Ritz value with a relatively smaller imaginary part is a buckling load, and not flutter."""


class Static:
    """Solves K u = f, with inertia taking up what would move a free body. Close it after use.

    Attributes:
        motions: The free motions, orthonormal in the mass.
    """

    def __init__(self, stiffness: Sequence[tuple[float, Sparse]], mass: Sparse, free: Array) -> None:
        self._layout = layout = mass.layout
        self._stiffness, parts, self.motions = stiffness, list(stiffness), free
        if count := free.shape[1]:
            gram = layout.sum(free.T @ mass.apply(free))
            self.motions = free @ np.linalg.inv(np.linalg.cholesky(gram)).T
            # As many springs as free motions hold the body, and carry nothing of loads in balance.
            springs = np.sum([weight * matrix.diagonal() for weight, matrix in stiffness], axis=0)
            # A mass that hangs on a rod has no stiffness across it.
            springs = np.where(springs > 0, springs, float(layout.sum(abs(springs).sum())) / layout.size)
            whole = layout.gather(np.sqrt(abs(springs))[:, None] * free)
            held = on_root(layout.comm, lambda: la.qr(whole.T, mode="r", pivoting=True)[1][:count])
            springs = springs * np.isin(np.arange(layout.owned.start, layout.owned.stop), held)
            rows = sp.diags_array(springs, offsets=layout.owned.start, shape=(layout.count, layout.size))
            parts.append((1.0, Sparse(layout, rows.tocsr())))
        self._mass = mass
        self._momenta = mass.apply(self.motions) if count else free
        weights = np.array([weight for weight, _ in parts])
        self._terms = Terms.balanced([matrix for _, matrix in parts], weights)
        self._solver = factorisation(self._terms, {})
        try:
            self._solver.factorise(weights.astype(complex))
        except SingularError as cause:
            self.close()
            raise Error("The structure is a mechanism, so it cannot carry a preload.") from cause

    def close(self) -> None:
        """Free the factors."""
        self._solver.close()

    def unbalanced(self, loads: Array) -> Array:
        """Return the part of some loads that would accelerate the body."""
        return self._momenta @ self._layout.sum(self.motions.T @ loads)

    def solve(self, loads: Array) -> Array:
        """Return the displacements, without any free motion."""
        scaled = self._terms.left * (loads - self.unbalanced(loads))
        found = self._terms.right * self._solver.solve(scaled + 0j).real
        return found - self.motions @ self._layout.sum(self._momenta.T @ found)

    def buckling_factor(self, added: Sparse) -> float:
        """Return the least λ > 0 that makes K + λ A singular. It is rough if it is far above one."""
        values = self._ritz_pairs(added, _MOST_STEPS)[0]
        largest = values.real[abs(values.imag) <= _REAL * abs(values)].max(initial=0)
        return float(1 / largest) if largest > 0 else np.inf

    def share(self, added: Sparse) -> float:
        """Return about the largest ratio of a matrix to K, over all motions."""
        return float(abs(self._ritz_pairs(added, _FEWEST_STEPS)[0]).max(initial=0))

    def divergence(self, added: Sparse, coriolis: Sparse) -> float:
        """Return about the fastest growth among the nearly real roots s of K + A + sG + s²M, or zero.

        It is sought among the motions that K + A does not resist, and those that G couples them to.
        Those steady a round shaft above its critical speed.
        """
        layout, (values, vectors) = self._layout, self._ritz_pairs(added, _MOST_STEPS)
        if not (soft := values.real > 1).any():
            return 0.0
        blocks = [vectors[:, soft].real.copy()]
        for matrix in coriolis, added, added, coriolis:
            blocks.append(self.solve(matrix.apply(blocks[-1])))
        basis = np.hstack(blocks)
        stiffness, more, gyroscopic, mass = (
            layout.sum(basis.T @ apply(basis))
            for apply in (self._forces, added.apply, coriolis.apply, self._mass.apply)
        )

        def largest() -> float:
            scales = 1 / np.sqrt(np.where(mass.diagonal() > 0, mass.diagonal(), np.inf))
            sizes, mixes = la.eigh(scales[:, None] * mass * scales)
            unit = scales[:, None] * mixes[:, sizes > _EXHAUSTED] / np.sqrt(sizes[sizes > _EXHAUSTED])
            lower = [-unit.T @ matrix @ unit for matrix in (stiffness + more, gyroscopic)]
            roots = la.eigvals(np.block([[0 * lower[0], np.eye(unit.shape[1])], lower]))
            return float(roots.real[abs(roots.imag) <= roots.real].max(initial=0))

        return on_root(layout.comm, largest)

    def _forces(self, block: Array) -> Array:
        return np.asarray(sum(weight * matrix.apply(block) for weight, matrix in self._stiffness))

    def _ritz_pairs(self, added: Sparse, steps: int) -> tuple[Array, Array]:
        """Return those of −K⁻¹A, by Arnoldi's method in the inner product of K."""
        layout, hessenberg, values = self._layout, np.zeros((steps + 1, steps + 1)), np.empty(0, complex)
        basis, vector = np.empty((layout.count, 0)), self.solve(added.apply(layout.random(1, 3).real.copy()))
        mixes = np.empty((0, 0))
        for step in range(steps + 1):
            for _ in range(2):
                overlaps = layout.sum(basis.T @ self._forces(vector))
                vector = vector - basis @ overlaps
                hessenberg[:step, step - 1] += overlaps[:, 0]
            length = float(np.sqrt(abs(layout.dots(vector, self._forces(vector))[0])))
            if step:
                hessenberg[step, step - 1] = length
                values, mixes = on_root(layout.comm, lambda: la.eig(hessenberg[:step, :step]))
                last = values.real.argmax()
                if step >= _FEWEST_STEPS and length * abs(mixes[-1, last]) < _SETTLED * abs(1 - values[last]):
                    break
            if length <= _EXHAUSTED * abs(hessenberg).max():
                break
            basis = np.hstack([basis, vector / length])
            vector = -self.solve(added.apply(vector / length))
        return values, basis[:, : len(values)] @ mixes
