"""How far each Ritz value is from an eigenvalue, and the vectors that would bring it closer."""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array
from ..linalg.agreement import on_root
from ..nep.functions import table
from ..nep.polygon import Polygon
from .pairs import Pair, field, values_of
from .resolvent import Resolvent
from .subspace import Subspace


class Estimate(NamedTuple):
    """What is known of a Ritz value's error, in the units of z.

    Attributes:
        value: The Ritz value.
        truncation: The error from what the subspace lacks.
        rounding: The error that no subspace can remove.
        vector: The relative error of the right vector.
    """

    value: complex
    truncation: float
    rounding: float
    vector: float


def estimate(
    space: Subspace, resolvent: Resolvent, contour: Polygon, pairs: list[Pair]
) -> tuple[list[Estimate], list[Array]]:
    """Estimate the errors of Ritz pairs (θ, v, w). Collective.

    The eigenvalue lies at θ + wᵀ T(θ) T⁺ T(θ) v / wᵀ T′ v to second order, where T⁺ inverts T(θ)
    outside the subspace. There T(σ)⁻¹ stands in for it. What the subspace lacks lies beyond the
    contour, so that is off by at most 1 + |θ − σ| / (distance to the contour). A small backward
    error would prove little: ‖T‖ is huge for a stiff problem.

    Returns:
        The estimates, and the unit corrections of the right and, if they differ, left vectors.
    """
    terms, layout = space.system.terms, space.basis.layout
    values, gains, orders = values_of(pairs), field(pairs, "gain"), field(pairs, "order")
    coefficients = space.system.at(values)
    right = space.basis.expand(field(pairs, "right"))
    left = right if terms.symmetric else space.basis.expand(field(pairs, "left").conj()).conj()
    residual = terms.combine(coefficients, right)
    # Rounding z itself, or a part of T that cancels against another, costs |z| |f′|.
    slopes = on_root(layout.comm, lambda: table(space.small().slopes, values))
    typical, worst = terms.rounding(np.maximum(abs(coefficients), abs(values * slopes) / 2), left, right)
    # wᵀ T v should be zero. What is more than its own rounding is an error of the projected problem.
    seen = abs(layout.dots(left, residual)) - 5 * typical
    noise = np.maximum(worst * space.system.noise / (8 * EPS) if space.system.noise else typical, seen)
    rounding = (gains * noise) ** (1 / orders) + field(pairs, "error") + EPS * abs(values)
    if space.complete:
        return list(map(Estimate, values, 0 * rounding, rounding, 0 * rounding)), []

    corrections = [space.remainder(resolvent.solve(residual))]
    if terms.symmetric:
        second_order = layout.dots(residual, corrections[0])
    elif terms.matrix_free:
        second_order = layout.dots(left, terms.combine(coefficients, corrections[0]))
    else:
        left_residual = terms.combine(coefficients, left, transpose=True)
        second_order = layout.dots(left_residual, corrections[0])
        corrections.append(space.remainder(resolvent.solve(left_residual, transpose=True).conj()))
    lengths = [layout.norms(block) for block in corrections]
    for block, length in zip(corrections, lengths, strict=True):
        block /= np.where(length > 0, length, 1)
    # The second-order term can cancel by chance. The product of the vectors' errors cannot.
    product = lengths[0] * (1.0 if terms.matrix_free and not terms.symmetric else lengths[-1])
    distances = np.maximum(abs(values - resolvent.point), 0.1 * contour.size)
    safety = np.clip(1 + distances / np.maximum(contour.depth(values), EPS * contour.size), 4, 30)
    truncation = np.maximum(
        (safety * gains * abs(second_order)) ** (1 / orders), safety / 4 * product * distances
    )
    return list(map(Estimate, values, truncation, rounding, lengths[0])), corrections
