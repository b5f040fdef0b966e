"""Turns rough eigenpairs of a small problem into exact ones, each as often as it is multiple."""

from collections.abc import Iterator

import numpy as np

from ..arrays import EPS, Array, clusters, unit
from ..errors import Error
from ..nep.small import LU, SmallProblem
from .pairs import Pair, field, values_of
from .zoom import CLEARANCE, zoom

_MOST_STEPS = 12
_UNSETTLED = 0
"""The order of a pair on which Newton's method came close but did not settle."""


def refine(problem: SmallProblem, values: Array, vectors: Array, size: float) -> list[Pair]:
    """Refine guesses from a part of the plane of this size. Guesses that lead nowhere are dropped.

    Newton's method takes the simple and semisimple eigenvalues. Where it stalls, or several
    guesses end at one vector, a contour around the spot decides what is there.
    """

    def polish(centre: complex, right: Array, left: Array) -> list[Pair] | None:
        found = list(_newton(problem, centre, right, left, size))
        return found if found and _independent(found) else None

    pairs: list[Pair] = []
    for group in clusters(values, 5e-5 * size):
        block = vectors[:, group[: problem.size]]
        found = list(_newton(problem, complex(values[group].mean()), block, None, size))
        pairs += found + [pair._replace(order=_UNSETTLED) for pair in found[:1] if len(group) > problem.size]
    ends = values_of(pairs)
    refined: list[Pair] = []
    for group in clusters(ends, np.clip(10 * field(pairs, "error"), 1e-5 * size, 2e-3 * size)):
        members = [pairs[index] for index in group]
        if _independent(members):
            refined += members
            continue
        centre = complex(ends[group].mean())
        radius = CLEARANCE * abs(np.delete(ends, group) - centre).min(initial=0.1 * size)
        for shrink in 1, 0.2, 0.02, 1e-3, 1e-5:
            if (zoomed := zoom(problem, centre, shrink * radius, polish)) is not None:
                refined += zoomed
                break
    return refined


def _independent(pairs: list[Pair]) -> bool:
    vectors = field(pairs, "right")
    settled = all(pair.order != _UNSETTLED for pair in pairs)
    return settled and len(pairs) <= len(vectors) and np.linalg.svd(vectors, compute_uv=False)[-1] > 1e-4


class _Linearised:
    """F linearised at z on the blocks X and Y: its eigenvalues there are z + ``steps``."""

    def __init__(self, problem: SmallProblem, z: complex, right: Array, left: Array) -> None:
        self.right, self.left = right, left
        forms = problem.forms(left, right)
        self.slope = np.tensordot(problem.slopes(z), forms, 1)
        inverse = np.linalg.inv(self.slope)
        shifts = -inverse @ np.tensordot(problem.functions(z), forms, 1)
        self.steps, self._mixing = np.linalg.eig(shifts)
        self.length = float(np.linalg.norm(shifts, 2))
        self.noise = float(problem.rounding(z, left, right).max() * np.linalg.norm(inverse, 2))

    def parts(self, reach: float) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the steps and the blocks X and Y of each cluster of steps."""
        dual = np.linalg.pinv(self.slope @ self._mixing).T
        for group in clusters(self.steps, reach):
            whole = len(group) == len(self.steps)
            right, left = (self.right, self.left) if whole else (self.right @ self._mixing[:, group], self.left @ dual[:, group])
            yield self.steps[group], np.linalg.qr(right)[0], np.linalg.qr(left)[0]

    @property
    def diagonalisable(self) -> bool:
        """Whether the block has a full set of eigenvectors."""
        return self.length <= 10 * self.noise or bool(np.linalg.cond(self._mixing) < 1e5)


def _newton(problem: SmallProblem, value: complex, right: Array, left: Array | None, size: float) -> Iterator[Pair]:
    """Two-sided block inverse iteration, with F linearised on the block. The block may split."""
    start, last = value, 0.0
    for _ in range(_MOST_STEPS):
        scale = min(size, max(abs(value), 1e-3 * size))
        try:
            with np.errstate(all="raise", under="ignore"):
                right, left = _inverse_step(problem, value, right, left)
                model = _Linearised(problem, value, right, left)
                blur = max(3 * model.noise, 1e-12 * scale, 4 * EPS * abs(value))
                # The error left by a step is about its square, so a short one is the last.
                short = model.length <= max(1e-7 * scale, 2 * blur * right.shape[1])
                if short and (model.length <= blur or model.diagonalisable) and _semisimple(problem, value, model):
                    pairs = [pair for part in model.parts(blur) for pair in _diagonalised(problem, value, *part)]
                    yield from (pair._replace(error=pair.error + 100 * model.length**2 / scale) for pair in pairs)
                    return
        except (Error, FloatingPointError, np.linalg.LinAlgError):
            break
        step = complex(model.steps.mean())
        spread = float(abs(model.steps - step).max())
        if not short and spread > max(0.1 * abs(step), blur, 3e-8 * scale):
            parts = list(model.parts(max(blur, 0.1 * spread / right.shape[1])))
            if len(parts) > 1:
                for steps, *blocks in parts:
                    yield from _newton(problem, value + complex(steps.mean()), blocks[0], blocks[1], size)
                return
        value, last = value + step, abs(step) + spread
        if abs(value - start) > 0.2 * size:
            return
        if last <= 2 * blur:
            break
    if last < 1e-3 * size:
        for column in unit(right).T:
            yield Pair(value, column, column, last, np.inf, _UNSETTLED)


def _semisimple(problem: SmallProblem, value: complex, model: _Linearised) -> bool:
    """Whether Yᵀ F′ X stands clear of being singular, which it is at a defective eigenvalue."""
    forms = problem.forms(model.left, model.right)
    products = abs(model.left).T @ abs(problem.combine(problem.slopes(value)) @ model.right)
    nearby = np.tensordot(problem.slopes(value + 30 * max(model.length, problem.step(value))), forms, 1)
    least = np.linalg.svd(model.slope, compute_uv=False)[-1]
    return bool(least > max(1e-6 * products.max(), abs(nearby - model.slope).max()))


def _inverse_step(problem: SmallProblem, z: complex, right: Array, left: Array | None) -> tuple[Array, Array]:
    """Return orthonormal bases of F⁻¹ F′ X and F⁻ᵀ F′ᵀ Y."""
    factors, derivative = LU(problem(z)), problem.combine(problem.slopes(z))
    image = derivative @ right
    right = np.linalg.qr(unit(factors.solve(unit(image))))[0]
    if problem.symmetric:
        return right, right
    given = image.conj() if left is None else derivative.T @ left
    return right, np.linalg.qr(unit(factors.solve(unit(given), transpose=True)))[0]


def _diagonalised(problem: SmallProblem, z: complex, steps: Array, right: Array, left: Array) -> Iterator[Pair]:
    """Yield the pairs of one semisimple eigenvalue, turned so that Yᵀ F′ X is diagonal."""
    left = right if problem.symmetric else left
    slope, width = np.tensordot(problem.slopes(z), problem.forms(left, right), 1), len(steps)
    if problem.symmetric:  # Takagi's factorisation, which keeps Y = X.
        sizes, parts = np.linalg.eigh(np.block([[slope.real, -slope.imag], [-slope.imag, -slope.real]]))
        sizes = sizes[width:]
        left = right = right @ (parts[:width, width:] + 1j * parts[width:, width:])
    else:
        before, sizes, after = np.linalg.svd(slope)
        left, right = left @ before.conj(), right @ after.conj().T
    value = z + complex(steps.mean())
    errors = problem.rounding(z, left, right) / sizes + abs(steps - steps.mean()).max()
    for column in range(width):
        yield Pair(value, right[:, column], left[:, column], float(errors[column]), 1 / sizes[column])
