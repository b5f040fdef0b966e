"""Steady loads as forces over u, and the stiffness of those that move with the body. This runs on rank 0."""

from collections.abc import Sequence
from typing import Any

import basix
import numpy as np
import scipy.sparse as sp

from ..arrays import Array, batches
from ..errors import Error
from ..formats.deck import MOTIONS, Deck
from .attachments import Force, Gravity, Load, Pressure, Rotation
from .body import Key
from .deck_links import references_of
from .entities import Entities, chart, joined, mass_rule, outer
from .places import Places
from .preload_stress import scattered
from .rigging import Rigging

_FACES_AT_ONCE = 1000
"""Bounds the memory of an integral over faces."""


class Forces:
    """Collects the loads on a rigged body.

    Args:
        mass: The cells' scalar mass matrix.

    Attributes:
        nodal: The force at each node.
        follower: −∂f/∂u of the pressures.
        virials: Σ f rᵀ of the forces on each reference point's rigid body, at the arms r.
    """

    def __init__(self, rigging: Rigging, mass: Any) -> None:
        self._rigging, self._places, self._mass, count = rigging, rigging.places, mass, len(rigging.points)
        self.nodal, self.follower = np.zeros((count, 3)), sp.csr_array((3 * count, 3 * count))
        self.virials = np.zeros((count, 3, 3))

    def add(self, loads: Sequence[Load], factor: float) -> None:
        """Add a script's loads."""
        for load in loads:
            if isinstance(load, Force):
                shares = self._places.spread(load.where).sum(axis=1)
                self.nodal[: len(shares)] += factor * np.outer(shares, load.force)
            elif isinstance(load, Pressure):
                self._press(_pressed_faces(self._places, load.group), factor * load.pressure)
            elif isinstance(load, Gravity):
                self._accelerate(factor * np.array(load.acceleration), np.zeros((3, 3)))

    def add_deck(self, deck: Deck, factor: float) -> None:
        """Add the loads of a deck's static step."""
        places, loads = self._places, deck.loads
        for pressure, corners in loads.pressures:
            self._press(places.located(corners, 2)[0].once(), factor * pressure)
        self._accelerate(factor * loads.gravity, np.zeros((3, 3)))
        meshed, references = places.has(loads.nodes), references_of(places, deck)
        weights = places.at_mesh_nodes(loads.nodes[meshed])
        self.nodal[: weights.shape[1]] += factor * (weights.T @ loads.forces[meshed])
        for node, force in zip(loads.nodes[~meshed], loads.forces[~meshed], strict=True):
            motions = MOTIONS * np.flatnonzero(references == node)[:, None] + np.arange(3)
            if not (rows := self._rigging.references[motions.ravel()]).nnz:
                place = tuple(places.mesh_points[node].tolist())
                raise Error(f"In {places.body.source}, the load at {place} acts on no element or link.")
            self.nodal += factor * (rows.T @ force).reshape(-1, 3)

    def add_spin(self, rotation: Rotation) -> None:
        """Add the centrifugal forces."""
        rigging, inward = self._rigging, rotation.cross @ rotation.cross
        origin = self._places.body.metres * np.array(rotation.origin or (0.0, 0.0, 0.0))
        if rotation.origin is None and not rigging.supported:
            masses, lumps = self._mass.sum(axis=1), rigging.weights
            moves, places, _ = self._lumps()
            origin = (masses @ rigging.points + moves @ lumps @ places) / (
                masses.sum() + moves @ lumps @ moves
            )
        self._accelerate(inward @ origin, -inward)

    def _lumps(self) -> tuple[Array, Array, Array]:
        """Return for each arm of the lumped masses whether it translates, its place, and its offset."""
        rigging, arms = self._rigging, self._rigging.arms
        turns = np.zeros((len(rigging.points), 3, 3))
        turns[rigging.turning] = rigging.radius * np.eye(3)
        offsets = (arms @ turns.reshape(-1, 3)).reshape(-1, 3, 3)[:, [1, 2, 0], [2, 0, 1]]
        bases = arms @ (rigging.shifts.sum(axis=1) * rigging.points.ravel())
        return (arms @ rigging.shifts)[::3, 0], bases.reshape(-1, 3) + offsets, offsets

    def _accelerate(self, uniform: Array, slope: Array) -> None:
        """Load each mass with the acceleration ``uniform + slope x``."""
        rigging = self._rigging
        self.nodal += self._mass @ (uniform + rigging.points @ slope.T)
        if rigging.has_lumps:
            moves, places, offsets = self._lumps()
            forces = rigging.weights @ (np.outer(moves, uniform) + places @ slope.T)
            self.nodal += (rigging.arms.T @ forces.ravel()).reshape(-1, 3)
            entries = rigging.arms.tocoo()
            turned = np.isin(entries.col // 3, rigging.turning) & (entries.data != 0)
            arms, nodes = np.unique([entries.row[turned] // 3, entries.col[turned] // 3], axis=1)
            np.add.at(self.virials, nodes, forces[arms, :, None] * offsets[arms, None])

    def _press(self, faces: Entities, pressure: float) -> None:
        """Add f = −p ∫ v · (x,₁ × x,₂), and its change as x moves."""
        places = self._places
        for index, local, chosen in faces.alike():
            geometry, element = places.blocks[index].geometry, places.elements[index]
            origin, axes, kind = chart(geometry, 2, local)
            points, weights = basix.make_quadrature(kind, mass_rule(geometry, places.degree))
            points, on = origin + points @ axes, element.entity_closure_dofs[2][local]
            table = element.tabulate(1, points)[..., 0][:, :, on]
            along = np.einsum("ad,dqn->aqn", axes, table[1:])
            outward = np.sign(np.cross(*axes) @ (origin - basix.geometry(geometry.cell_type).mean(axis=0)))
            slopes = geometry.tabulate(1, points)[1:, :, :, 0]
            for span in batches(len(chosen), _FACES_AT_ONCE):
                rows = faces.row[chosen[span]]
                corners = places.mesh_points[places.blocks[index].nodes[rows]]
                jacobians = np.einsum("dqn,cni->cqdi", slopes, corners - corners[:, :1])
                first, second = np.moveaxis(axes @ jacobians, 2, 0)
                sizes = pressure * outward * np.sign(np.linalg.det(jacobians)) * weights
                tests, nodes = sizes[..., None] * table[0], places.cells[index][rows][:, on]
                np.add.at(self.nodal, nodes, -tests.mT @ np.cross(first, second))
                levers = first[:, :, None] * along[1, ..., None] - second[:, :, None] * along[0, ..., None]
                blocks = np.cross(np.einsum("cqm,cqnk->cmnk", tests, levers)[..., None, :], np.eye(3))
                entries = (3 * nodes[..., None] + np.arange(3)).reshape(len(rows), -1)
                self.follower += scattered(blocks.transpose(0, 1, 4, 2, 3), entries, self.nodal.size)


def _pressed_faces(places: Places, key: Key) -> Entities:
    """Return a group's faces, or refuse them if it is not clear from which side a pressure acts."""
    if places.body.layering and not places.body.layering.first:
        raise Error(
            f'"{key}" is on a sheet, which has two sides. A Pressure needs the faces of a solid mesh.'
        )
    groups, found = places.body.place(key), [own for own in places.entities(key)[0] if own.dim == 2]
    faces = joined(list(map(outer, found))).once() if found else None
    inner = any(group.dim == 2 for group in groups) and any(len(outer(f).row) < len(f.row) for f in found)
    if faces is None or not len(faces.row) or inner:
        raise Error(
            f'A Pressure needs a group of outer faces, and "{key}" of {places.body.source} has none, '
            "or has some that are inside the solid or under a layer."
        )
    return faces
