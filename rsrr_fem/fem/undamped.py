"""Undamped modes, with each polymer frozen at one frequency."""

import numpy as np

from ..arrays import Array
from ..errors import Error
from ..linalg.matrices import Sparse
from ..linalg.pencil import lowest_pairs
from ..linalg.terms import Terms
from ..modal.modes import Modes
from ..output.grid import Grid
from .derived import modes_of
from .model import Model
from .rigid import Rigid, rigid_motions

_CLEAR = 1.2
"""How far above the rigid modes' floor a flexible one has to lie."""


def _stiffness(model: Model, frequency: float) -> tuple[list[Sparse], Array]:
    terms = [term for term in model.terms if term.owner not in ("(mass)", "(dashpots)", "(rotation)")]
    return [term.matrix for term in terms], model.at(np.array([2j * np.pi * frequency]), terms)[:, 0].real


def check_flexible(model: Model, rigid: Rigid) -> None:
    """Refuse a flexible mode that rounding blurs with the rigid ones. Collective.

    A model with the same matrices bounds the lowest frequency, so a sweep mostly solves for it once.
    """
    matrices, factors = _stiffness(model, rigid.floor)

    def lowest() -> tuple[float, Array]:
        return lowest_flexible(model, rigid, 1, rigid.floor)[0][0], factors

    frequency, before = model.kept("lowest flexible", [*matrices, model.mass], lowest)
    if (frequency**2 * factors < (_CLEAR * rigid.floor) ** 2 * before).any():
        lowest()


def lowest_flexible(model: Model, rigid: Rigid, count: int, frequency: float) -> tuple[Array, Array, Array]:
    """Return the lowest frequencies, their errors and vectors. Refuses any too low to tell. Collective."""
    matrices, factors = _stiffness(model, frequency)
    stiffness, shift = Terms.plain(matrices), -((20 * np.pi * rigid.floor) ** 2)
    squares, errors, vectors = lowest_pairs(
        stiffness, factors, Terms.plain([model.mass]), count, shift, rigid.free
    )
    order = np.argsort(squares)
    squares, errors, vectors = squares[order], errors[order], vectors[:, order]
    if squares[0] <= (2 * np.pi * _CLEAR * rigid.floor) ** 2:
        blur = max(_CLEAR * rigid.floor, np.sqrt(abs(squares[0])) / (2 * np.pi))
        raise Error(
            f"This structure has a flexible mode below {blur:.2g} Hz, where rounding errors decide its "
            "frequency. It may be too slender, too softly mounted, or a mechanism. Search a band that "
            "starts well above that."
        )
    rounding = stiffness.rounding(factors[:, None], vectors, vectors)[0] / squares
    return np.sqrt(squares) / (2 * np.pi), errors + rounding, vectors


def undamped_modes(model: Model, grid: Grid, count: int, frequency: float) -> Modes:
    """Return the lowest flexible modes, with the storage moduli at a frequency in Hz. Collective."""
    rigid = rigid_motions(model, grid)
    if count >= (flexible := model.mass.layout.size - rigid.count):
        raise Error(f"count must be below the {flexible} flexible modes that this mesh has, not {count}.")
    frequencies, errors, vectors = lowest_flexible(model, rigid, count, frequency)
    return modes_of(
        model,
        grid,
        frequencies + 0j,
        errors,
        vectors,
        band=(0.0, float(frequencies[-1])),
        max_damping=0.0,
        rigid_count=rigid.count,
        above=np.empty(0, complex),
        on_edge=np.zeros(count, bool),
        frozen_at=frequency,
    )
