"""Undamped modes, with each polymer frozen at one frequency."""

import numpy as np

from ..errors import Error
from ..linalg.pencil import lowest_pairs
from ..linalg.terms import Terms
from ..modal.modes import Modes
from ..output.grid import Grid
from .derived import modes_of
from .model import Model
from .rigid import rigid_motions


def undamped_modes(model: Model, grid: Grid, count: int, frequency: float) -> Modes:
    """Return the lowest flexible modes, with the storage moduli at a frequency in Hz. Collective."""
    rigid = rigid_motions(model, grid)
    if count + rigid.count >= (unknowns := model.mass.layout.size):
        raise Error(
            f"count must be below the {unknowns - rigid.count} flexible modes that this mesh has, "
            f"not {count}."
        )
    terms = [term for term in model.terms if term.owner not in ("(mass)", "(dashpots)")]
    factors = model.at(np.array([2j * np.pi * frequency]), terms)[:, 0].real
    stiffness, shift = Terms.plain([term.matrix for term in terms]), -((2000 * np.pi * rigid.blur) ** 2)
    squares, errors, vectors = lowest_pairs(
        stiffness, factors, Terms.plain([model.mass]), count, shift, rigid.free
    )
    kept = np.argsort(squares)
    values = np.sqrt(abs(squares[kept])) / (2 * np.pi) + 0j
    rounding = stiffness.rounding(factors[:, None], vectors, vectors)[0][kept] / abs(squares[kept])
    return modes_of(
        model,
        grid,
        values,
        errors[kept] + rounding,
        vectors[:, kept],
        band=(0.0, float(values[-1].real)),
        max_damping=0.0,
        rigid_count=rigid.count,
        above=values[:0],
        on_edge=np.zeros(count, bool),
        frozen_at=frequency,
    )
