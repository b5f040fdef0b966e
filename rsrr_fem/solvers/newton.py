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
    pairs: list[Pair] = []
    for group in clusters(values, 1e-6 * size):
        block = vectors[:, group[: problem.size]]
        found = list(_newton(problem, complex(values[group].mean()), block, None, size))
        pairs += found + [pair._replace(order=_UNSETTLED) for pair in found[:1] if len(group) > problem.size]
    ends = values_of(pairs)
    refined: list[Pair] = []
    for group in clusters(ends, np.clip(10 * field(pairs, "error"), 1e-9 * size, 2e-3 * size)):
        members = [pairs[index] for index in group]
        if _independent(members):
            refined += members
            continue
        centre = complex(ends[group].mean())
        radius = CLEARANCE * abs(np.delete(ends, group) - centre).min(initial=0.1 * size)
        for shrink in 1, 0.2, 0.02, 1e-3, 1e-5:
            if (zoomed := zoom(problem, centre, shrink * radius)) is not None:
                refined += zoomed
                break
    return refined


def _independent(pairs: list[Pair]) -> bool:
    vectors = field(pairs, "right")
    settled = all(pair.order != _UNSETTLED for pair in pairs)
    return settled and len(pairs) <= len(vectors) and np.linalg.svd(vectors, compute_uv=False)[-1] > 1e-2


def _newton(problem: SmallProblem, value: complex, right: Array, left: Array | None, size: float) -> Iterator[Pair]:
    """Two-sided block inverse iteration, with F linearised on the block. The block may split."""
    start, last, width = value, np.inf, right.shape[1]
    for _ in range(_MOST_STEPS):
        try:
            with np.errstate(all="raise", under="ignore"):
                coefficients, slopes = problem.functions(value), problem.slopes(value)
                right, left = _inverse_step(problem, coefficients, slopes, right, left)
                forms = problem.forms(left, right)
                slope = np.tensordot(slopes, forms, 1)
                shifts = -np.linalg.solve(slope, np.tensordot(coefficients, forms, 1))
                noise = float(problem.rounding(value, left, right).max() * np.linalg.norm(np.linalg.inv(slope), 2))
                steps, mixing = np.linalg.eig(shifts)
                dual = np.linalg.pinv(slope @ mixing).T
        except (Error, FloatingPointError, np.linalg.LinAlgError):
            last = 0.0 if last == np.inf else last
            break
        precise = 1e-11 * min(size, max(abs(value), 1e-3 * size))
        enough = max(3 * noise, precise, 4 * EPS * abs(value))
        spread = float(abs(steps - steps.mean()).max())
        groups = clusters(steps, max(enough, 0.1 * spread / width))
        if len(groups) > 1 and abs(steps.mean()) < 10 * spread:
            for group in groups:
                moved = value + complex(steps[group].mean())
                yield from _newton(problem, moved, right @ mixing[:, group], left @ dual[:, group], size)
            return
        value += complex(steps.mean())
        distance = float(np.linalg.norm(shifts, 2))
        if abs(value - start) > 0.2 * size:
            return
        # The error left by a step is about its square, so a short one is the last.
        settled = distance <= 2 * width * enough or (spread <= enough and abs(shifts - steps.mean() * np.eye(width)).max() <= enough and distance <= 1e4 * precise)
        if settled and _semisimple(problem, value, right, left, slope, distance):
            yield from _diagonalised(problem, value, right, left, slope, noise + spread)
            return
        last = abs(steps.mean()) + spread
        if last <= 2 * enough:
            break
    if last < 1e-3 * size:
        for column in unit(right).T:
            yield Pair(value, column, column, last, np.inf, _UNSETTLED)


def _semisimple(problem: SmallProblem, value: complex, right: Array, left: Array, slope: Array, step: float) -> bool:
    """Whether Yᵀ F′ X stands clear of being singular, which it is at a defective eigenvalue."""
    products = abs(left).T @ abs(problem.combine(problem.slopes(value)) @ right)
    nearby = np.tensordot(problem.slopes(value + 30 * max(step, problem.step(value))), problem.forms(left, right), 1)
    least = np.linalg.svd(slope, compute_uv=False)[-1]
    return bool(least > max(1e-5 * products.max(), abs(nearby - slope).max()))


def _inverse_step(
    problem: SmallProblem, coefficients: Array, slopes: Array, right: Array, left: Array | None
) -> tuple[Array, Array]:
    """Return orthonormal bases of F⁻¹ F′ X and F⁻ᵀ F′ᵀ Y."""
    factors, derivative = LU(problem.combine(coefficients)), problem.combine(slopes)
    image = derivative @ right
    right = np.linalg.qr(unit(factors.solve(unit(image))))[0]
    if problem.symmetric:
        return right, right
    given = image.conj() if left is None else derivative.T @ left
    return right, np.linalg.qr(unit(factors.solve(unit(given), transpose=True)))[0]


def _diagonalised(
    problem: SmallProblem, value: complex, right: Array, left: Array, slope: Array, error: float
) -> Iterator[Pair]:
    """Yield the pairs of one semisimple eigenvalue, turned so that Yᵀ F′ X is diagonal."""
    width = len(slope)
    if problem.symmetric:  # Takagi's factorisation, which keeps Y = X.
        sizes, parts = np.linalg.eigh(np.block([[slope.real, -slope.imag], [-slope.imag, -slope.real]]))
        sizes = sizes[width:]
        left = right = right @ (parts[:width, width:] + 1j * parts[width:, width:])
    else:
        before, sizes, after = np.linalg.svd(slope)
        left, right = left @ before.conj(), right @ after.conj().T
    for column in range(width):
        yield Pair(value, right[:, column], left[:, column], error, 1 / sizes[column])
