"""The systems of units that decks are written in."""

from typing import NamedTuple

import numpy as np

from .deck import Deck, Loads, Lump


class Units(NamedTuple):
    """A system's units in metres, kilograms and seconds."""

    length: float
    mass: float
    time: float

    @property
    def density(self) -> float:
        """In kg/m³."""
        return self.mass / self.length**3


_INCH, _POUND_FORCE = 0.0254, 4.4482216152605
UNITS = {
    "m-kg-s": Units(1.0, 1.0, 1.0),
    "mm-t-s": Units(1e-3, 1e3, 1.0),
    "mm-kg-ms": Units(1e-3, 1.0, 1e-3),
    "in-lbf-s": Units(_INCH, _POUND_FORCE / _INCH, 1.0),
}


def to_si(deck: Deck, units: Units) -> None:
    """Convert all of a deck's numbers, in place."""
    length, mass, time = units
    inertia, stress = mass * length**2, mass / length / time**2
    deck.mesh.points = length * deck.mesh.points
    deck.sector = deck.sector and deck.sector._replace(origin=length * deck.sector.origin)
    deck.equations.rescale(length, 1.0)
    deck.springs.rescale(length, inertia / time**2)
    deck.dashpots.rescale(length, inertia / time)
    deck.lumps = [Lump(a.node, mass * a.mass, length * a.offset, inertia * a.inertia) for a in deck.lumps]
    deck.ties = [tie._replace(tolerance=tie.tolerance and length * tie.tolerance) for tie in deck.ties]
    nodes, forces, pressures, gravity, spin, moved, motions = deck.loads
    deck.loads = Loads(
        nodes,
        stress * length**2 * forces,
        [(stress * pressure, faces) for pressure, faces in pressures],
        length / time**2 * gravity,
        spin and (length * spin[0], spin[1] / time),
        moved,
        motions * np.repeat([length, 1.0], 3),
    )
    deck.rayleigh = deck.rayleigh[0] / time, deck.rayleigh[1] * time
    for material in {section.material for section in deck.sections}:
        material.density *= units.density
        material.rayleigh = material.rayleigh[0] / time, material.rayleigh[1] * time
        if material.elastic is not None:
            material.elastic = material.elastic * (np.array([stress, 1]) if material.isotropic else stress)
        if material.prony is not None:
            material.prony = material.prony * [1, 1, time]
