"""The static state of a loaded body, over all nodal displacements u. This runs on rank 0."""

from typing import Any

import numpy as np

from ..analysis.wheel import Seam
from ..arrays import Array
from ..formats.deck import Deck
from .preload_forces import Forces
from .preload_links import Linkage
from .preload_stress import Stress, Tensors, held, stress_of
from .rigging import Rigging


class State:
    """Give it its loads, solve for them, and let it settle.

    Args:
        mass: The cells' scalar mass matrix.
    """

    def __init__(self, rigging: Rigging, mass: Any, tensors: Tensors, seam: Seam | None) -> None:
        self._rigging, self._tensors, self._linkage = rigging, tensors, Linkage(rigging, seam)
        self.forces, self._motion, self._work = Forces(rigging, mass), np.zeros_like(rigging.points), 0.0

    def add_deck(self, deck: Deck, factor: float) -> None:
        """Add the loads and the prescribed displacements of a deck's static step."""
        self.forces.add_deck(deck, factor)
        if len(deck.loads.moved):
            self._motion = factor * self._linkage.prescribed(deck)

    def _of_springs(self, motion: Array) -> Array:
        forces = (spring @ motion.ravel() for spring in self._rigging.springs)
        return np.reshape(sum(forces, np.zeros(motion.size)), (-1, 3))

    def loads(self) -> Array:
        """Return a column of the forces, less those that hold the prescribed displacements."""
        loads = self.forces.nodal - self._of_springs(self._motion)
        if self._motion.any():
            loads -= held(self._rigging.places, self._tensors, self._motion)[0]
        return loads.reshape(-1, 1)

    def settle(self, displacements: Array) -> tuple[Any, Stress]:
        """Add those under the loads. Return all the stiffness that the state adds, and its stress."""
        self._motion = motion = self._motion + displacements
        stress, forces = stress_of(self._rigging.places, self._tensors, motion), self.forces
        internal = stress.forces + self._of_springs(motion)
        self._work = float((internal * motion).sum())
        links = self._linkage.stiffness(forces.nodal - internal, forces.virials, motion)
        return stress.stiffness + forces.follower + links, stress

    def second_order(self) -> tuple[Array, tuple[float, float]]:
        """Return the forces that hold the strain ½ ∇uᵀ∇u, and twice the energies of ε(u) and of that."""
        arcs = self._linkage.second_order(self._motion)
        forces, work = held(self._rigging.places, self._tensors, arcs, self._motion)
        springs = self._of_springs(arcs)
        return (forces + springs).reshape(-1, 1), (self._work, work + float((springs * arcs).sum()))
