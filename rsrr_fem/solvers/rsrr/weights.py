"""How the probes are weighted, and in which norm a missing eigenvalue shows in their residuals.

If T(λ) has the left null vector w, then wᵀ r = wᵀ (T(σ) − T(λ)) x for x = T(σ)⁻¹ r. That is at most
‖w‖_W times a norm of x, with a part for each term whose coefficient changes:

- A *loaded* term, such as a mass, adds |f_i(σ) − f_i(z)| times its row sums to the diagonal W, and
  its part is ‖x‖_W. The probes have the covariance W, so wᵀu / ‖w‖_W is a standard normal number.
- Row sums overrate a *stiffness*, whose entries nearly cancel on any mode. If it is semidefinite,
  Σ f_i(λ) wᴴ A_i w = 0 bounds a mode's energy in it by ‖w‖_W, and its part is the energy of x.
  Otherwise it is loaded, with a discount for how far it cancels on smooth vectors.

With paired unknowns, half the probes are the others' images J u, and W commutes with J. A null vector
is then an eigenvector of J, so wᵀu is a complex normal number and wᵀJu = ±i wᵀu. That gives a pair of
probes the same χ² as two independent ones. A found pair of eigenvalues absorbs one pair of probes.
"""

import numpy as np

from ...arrays import Array
from ...linalg.agreement import everywhere
from ...linalg.matrices import Matrix, Sparse
from ...linalg.paired import for_both, with_turned
from ...linalg.terms import Terms
from ..task import Goal
from .factorise import Resolvent

_POINTS, _RINGS = 48, (1, 0.9, 0.7, 0.4)
"""The coefficients are taken on the contour, and on smaller copies of it."""
_TURNS = np.exp(2j * np.pi * np.arange(64) / 64)
_CANCELLING = 0.05
"""A stiffness gives under this share of what its entries would if none cancelled. A mass gives most of it."""
_LARGEST_DISCOUNT = 1e-5
_FEW_ROWS = 30
"""A term on so few rows, such as a dashpot, can make a mode of its own. It gets no discount."""


class Weights:
    """The weights for a goal and a sampling point. Collective.

    Attributes:
        rows: The square root of W for the loads.
        loaded: The terms in W.
    """

    def __init__(self, goal: Goal, resolvent: Resolvent) -> None:
        self._terms, contour = (terms := goal.system.terms), goal.cell.contour
        spokes = contour.at(np.arange(_POINTS) / _POINTS) - contour.centre
        self._values = goal.system.at(contour.centre + np.outer(_RINGS, spokes).ravel())
        self._changes = changes = abs(self._values - resolvent.coefficients[:, None]).max(axis=1)
        products = {
            term: _products(terms, term, resolvent.smooth) for term in np.flatnonzero(changes).tolist()
        }
        totals = {term: terms.layout.sum(sizes.sum(axis=1)) for term, sizes in products.items()}
        cancelling = [term for term, (actual, bound) in totals.items() if actual < _CANCELLING * bound]
        self._energies: dict[int, Array] = {}
        # An interpolant's matrices are differences, which are not semidefinite.
        if 0 < len(cancelling) < len(products) and not goal.system.noise:
            self._energies = self._energy_bounds(cancelling)
        self.loaded = np.array([term for term in products if term not in self._energies], int)
        rows, columns = np.zeros((2, terms.layout.count, 1))
        for term in self.loaded:
            weight = changes[term] * (_discount(terms, term, *products[term]) if term in cancelling else 1)
            rows += weight * terms.row_sums[term]
            columns += weight * (terms.row_sums if terms.symmetric else terms.column_sums)[term]
        if terms.paired:
            rows = columns = for_both(rows)
        self.rows, self._columns = np.sqrt(rows), np.sqrt(columns)
        self.move_to(resolvent)

    def _energy_bounds(self, varying: list[int]) -> dict[int, Array]:
        """Return for these stiffnesses the most wᴴ A w / ‖w‖²_W at each point, or nothing if unbounded.

        The real part of the sum is taken after each turn that makes all stiffnesses count positively.
        """
        signs = np.array([_sign(matrix) for matrix in self._terms.matrices])
        stiff = np.isin(range(len(signs)), varying) | (self._changes == 0)
        turned = (signs[:, None, None] * self._values[:, :, None] * _TURNS).real
        opposed = np.where(signs[:, None, None] == 0, abs(self._values)[:, :, None], -turned)[~stiff]
        inertia = (opposed / self._changes[~stiff, None, None]).max(axis=0).clip(min=0)
        inertia[(turned[stiff] < 0).any(axis=0)] = np.inf
        with np.errstate(all="ignore"):
            bounds = {
                term: np.where(turned[term] > 0, inertia / turned[term], np.inf).min(axis=1)
                for term in varying
            }
        return bounds if signs[stiff].all() and np.isfinite(list(bounds.values())).all() else {}

    def move_to(self, resolvent: Resolvent) -> None:
        """Measure the residuals as preconditioned at this sampling point. The loads stay."""
        self._at_point = resolvent.coefficients[:, None]
        changes, shares = abs(self._values - self._at_point), self.shares(self._values).clip(min=1e-300)
        self._factors = {
            term: (changes[term] * np.sqrt(bounds) / shares).max() for term, bounds in self._energies.items()
        }

    def loads(self, count: int, seed: int) -> Array:
        """Return random loads with the covariance W. A larger count begins with the same ones."""
        if self._terms.paired:
            return with_turned(self.rows * self._terms.layout.random(count // 2, seed, 3))
        return self.rows * self._terms.layout.random(count, seed, 3)

    def shares(self, values: Array) -> Array:
        """Return for each column of coefficients the factor on the `norm`: at most one, at the first σ."""
        return (abs(values - self._at_point)[self.loaded] / self._changes[self.loaded, None]).max(
            axis=0, initial=0
        )

    def norm(self, block: Array) -> float:
        """Return the norm of a whole block of preconditioned residuals."""
        layout, parts = self._terms.layout, block.view(float)
        total = np.linalg.norm(layout.norms(self._columns * block))
        for term, factor in self._factors.items():
            total += factor * np.sqrt(abs(layout.dots(parts, self._terms.apply(term, parts)).sum()))
        return float(total)


def _products(terms: Terms, term: int, smooth: Array) -> Array:
    """Return by rows the sizes of A X, and of |A| |X|."""
    return np.array(
        [np.linalg.norm(product(term, smooth), axis=1) for product in (terms.apply, terms.magnitude)]
    )


def _sign(matrix: Matrix) -> int:
    """Return the sign of a real symmetric matrix's diagonal, or zero if there is none."""
    if not (isinstance(matrix, Sparse) and matrix.real and matrix.parity == 1):
        return 0
    diagonal, comm = matrix.diagonal(), matrix.layout.comm
    return everywhere(comm, (diagonal >= 0).all()) - everywhere(comm, (diagonal <= 0).all())


def _discount(terms: Terms, term: int, actual: Array, bound: Array) -> Array:
    ratio = np.divide(actual, bound, out=np.ones_like(bound), where=bound > 0)[:, None]
    support = terms.layout.comm.allreduce(int(np.count_nonzero(terms.row_sums[term])))
    return np.clip(2 * ratio**2, np.clip((_FEW_ROWS / max(support, 1)) ** 2, _LARGEST_DISCOUNT, 1), 1)
