"""How eigenvalues move with a material parameter p: dλ/dp = −wᵀ (∂T/∂p) v / wᵀ T′ v."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg as la

from ..arrays import Array, clusters
from ..errors import Error
from ..materials.laws import Modulus
from ..materials.solids import Material, parameters, with_parameter
from ..modal.modes import Modes
from .model import Model, Term

_STEP = 1e-5


def checked_parameter(material: Material, label: str, name: str) -> float:
    """Return a parameter's value, or refuse its name and list the right ones."""
    known = parameters(material)
    if name not in known:
        raise Error(f'The material of "{label}" has no parameter {name!r}. It has {", ".join(known)}.')
    return known[name]


def sensitivities(model: Model, label: str, name: str, modes: Modes, right: Array, left: Array) -> Array:
    """Return dλ/dp in Hz for each unit of p. A repeated eigenvalue may split. Collective."""
    values = modes.eigenvalues
    layout, s = model.solid.numbering.layout, 2j * np.pi * values
    changes, step = _derivative(model, label, name), _STEP * s
    slopes = 2j * np.pi * (model.at(s + step, model.terms) - model.at(s - step, model.terms)) / (2 * step)
    factors, allowed = model.at(s, changes), (1e-5 + 100 * np.nan_to_num(modes.errors)) * abs(values)
    found = np.empty(len(values), complex)
    for group in clusters(values, 1e-8 * abs(values)):

        def form(terms: Sequence[Term], coefficients: Array, group: Array = group) -> Array:
            image = sum(
                row[group] * term.matrix.apply(right[:, group])
                for term, row in zip(terms, coefficients, strict=True)
            )
            return layout.sum(left[:, group].T @ image)

        slope = form(model.terms, slopes)
        if (abs(la.eigvals(form(model.terms, model.at(s, model.terms)), slope)) > allowed[group].max()).any():
            raise Error("Sensitivities need the damped modes of this very structure, from its modes().")
        found[group] = np.sort_complex(la.eigvals(-form(changes, factors), slope))
    return found


def _derivative(model: Model, label: str, name: str) -> list[Term]:
    """Return the terms of ∂T/∂p. Only the material's own numbers are differenced, never a solve."""
    group, material = model.parts[label]
    value = checked_parameter(material, label, name)
    if name == "density":
        return model.inertia(model.volume(label))
    # Near one half, the stiffness changes fast with the Poisson ratio.
    step = _STEP * (0.5 - value if name == "poisson" else abs(value) or 1.0)
    ends: list[tuple[float, Material]] = []
    for end in value - step, value + step:
        try:
            ends.append((end, with_parameter(material, name, end)))
        except Error:  # The value is at a bound, so the difference is one-sided.
            ends.append((value, material))
    (low, lower), (high, upper) = ends
    terms = []
    for index, term in enumerate(term for term in model.terms if term.owner == label):
        slope = _quotient(model.factors(lower)[index], model.factors(upper)[index], high - low)
        terms.append(term._replace(factor=slope))
        if (change := upper.tensors()[index] - lower.tensors()[index]).any():
            terms.append(term._replace(matrix=model.solid.stiffness(group.entities, change / (high - low))))
    return terms


def _quotient(below: Modulus, above: Modulus, step: float) -> Modulus:
    return lambda s: (above(s) - below(s)) / step
