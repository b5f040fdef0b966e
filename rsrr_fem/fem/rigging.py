"""All that holds, joins and weighs on a body, solved for the map u = P q. This runs on rank 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..errors import Error
from ..formats.deck import Deck
from ..formats.raw import RawMesh
from ..threads import in_threads
from .attachments import Attached
from .body import Body
from .deck_links import DeckLinks, references_of
from .elimination import eliminated, normalised
from .links import Links, along_axes, by_direction
from .mesh_checks import cracks, outer_faces, parts_of, split_faces, touching
from .places import Places
from .rigid import rigid_motions
from .script_links import add_attached, add_bonds, add_glue, payload_centres

_BALANCED = 1e-9
"""The share of a link's coefficients that rounding leaves of their sum, if it does not reach the ground."""


class Rigging:
    """The nodes of a body, with those of its reference points that take part, and matrices over their u.

    Attributes:
        basis, independent: P, and which entries of u are the q.
        supported: Whether anything reaches the ground.
        supports, joints, equations, rods, arms, weights, radius: As in `Links`.
        references: Its ``motions``.
        turning: The nodes that hold the rotations of reference points.
        carried: The nodes that are linked to reference points.
    """

    def __init__(self, body: Body, degree: int, attached: Attached, deck: Deck | None) -> None:
        raw = body.cells.raw
        tasks: list[Callable[[], Any]] = [lambda: Places(body, degree), lambda: raw and outer_faces(raw)]
        places, faces = in_threads(lambda task: task(), tasks)
        self.places: Places = places
        links = _collected(places, attached, deck)
        linked = bool(links.joining().nnz)
        if faces:
            _close_split_faces(links, faces[0])
        self.notes, self.warnings, count = links.notes, links.warnings, len(places.points)
        joints, size = links.joining(), 3 * len(links.points)
        self.carried = np.unique(joints[np.diff(joints[:, 3 * count :].indptr) > 0].indices // 3)
        zero = sp.csr_array((size, size))
        springs, dashpots = (
            sum((item.unit for item in items), zero) for items in (links.springs, links.dashpots)
        )
        reached = (abs(joints).sum(axis=0) + springs.diagonal() + dashpots.diagonal()) > 0
        nodes = (np.arange(len(links.points)) < count) | reached.reshape(-1, 3).any(axis=1)
        kept = np.repeat(nodes, 3)
        self.points = links.points[nodes]
        turning = (np.arange(len(nodes)) >= count) & ((np.arange(len(nodes)) - count) % 2 == 1)
        self._moving, self.turning, self.radius = (
            ~turning[nodes],
            np.flatnonzero(turning[nodes]),
            links.radius,
        )
        self.springs, self.dashpots = (
            [item.matrix.tocsr()[kept][:, kept] for item in items]
            for items in (links.springs, links.dashpots)
        )
        self.supports, self.references = links.stacked(links.supports)[:, kept], links.motions[:, kept]
        self.joints = [sp.csr_array(rows)[:, kept] for rows in links.joints if rows.nnz]
        self.equations = links.stacked(links.equations)[:, kept]
        self.rods = links.rods._replace(differences=links.rods.differences[:, nodes])
        self.has_lumps = bool(links.arms)
        self.arms = links.stacked(links.arms)[:, kept]
        self.weights = sp.block_diag([sp.csr_array((0, 0)), *links.weights], "csr")
        springs, dashpots = springs[kept][:, kept], dashpots[kept][:, kept]
        constraints = normalised(links.stacked([*links.supports, joints])[:, kept])
        self.supported = any(
            abs(rows @ self.shifts).sum() > _BALANCED * abs(rows).sum()
            for rows in (constraints, springs, dashpots)
        )
        if deck and deck.holds_loose:
            constraints = _holding(constraints, 3 * count + np.flatnonzero(~reached[kept][3 * count :]))
        parts = parts_of(places.cells, count)
        self.motions = rigid_motions(
            self.points, parts, constraints, springs, self.lumps(np.eye(3)), dashpots
        )
        self.basis, self.independent = eliminated(_holding(constraints, self.motions.idle))
        if raw and faces:
            self._check_joined(raw, faces[0], faces[1], self.motions.linked[parts], linked, deck is None)
        if raw and raw.held and attached.supports:
            self._check_held(np.concatenate(raw.held), links)
        places.release()

    @property
    def shifts(self) -> Array:
        """The u of unit translations along x, y and z."""
        return along_axes(self._moving)

    def lumps(self, block: Array) -> Any:
        """Return the lumped masses' matrix, in which each mass scales a 3 × 3 block."""
        return self.arms.T @ by_direction(self.weights, block) @ self.arms

    def _check_held(self, nodes: Array, links: Links) -> None:
        """Warn if a file of which only the mesh is read holds nodes that the script leaves free."""
        touched = abs(links.stacked(links.supports)).sum(axis=0).reshape(-1, 3).any(axis=1)
        weights = links.widened(self.places.at_mesh_nodes(np.unique(nodes)))
        if count := np.count_nonzero(abs(weights) @ ~touched):
            self.warnings.append(
                f"Only the mesh of {self.places.body.source} is read, without its supports. They hold "
                f"{count} nodes that no Clamp does. Structure.from_deck reads the whole model."
            )

    def _check_joined(
        self, raw: RawMesh, faces: Array, cells: Array, parts: Array, linked: bool, strict: bool
    ) -> None:
        """Parts that touch and are not linked are a mesh's fault. A deck says so itself, and may mean it."""
        source, of_cells = self.places.body.source, np.empty(len(raw.cells), int)
        for block, nodes in zip(self.places.blocks, self.places.cells, strict=True):
            of_cells[block.cells] = parts[nodes[:, 0]]
        if (message := touching(raw, faces, cells, of_cells, source)) and strict:
            raise Error(message)
        self.warnings += (
            [message] if message else [] if linked or self.springs else cracks(raw, faces, source)
        )


def _collected(places: Places, attached: Attached, deck: Deck | None) -> Links:
    nodes = references_of(places, deck) if deck else np.empty(0, int)
    centres = payload_centres(places, attached)
    homes = places.at_mesh_nodes(nodes)
    homes.resize(len(nodes) + len(centres), len(places.points))
    links = Links(places, np.vstack([places.mesh_points[nodes], centres]), homes)
    add_attached(links, attached, len(nodes))
    if deck:
        of_deck = DeckLinks(links, deck, nodes)
        of_deck.add_all_but_ties()
        for tie in deck.ties:
            of_deck.add_tie(tie)
    add_bonds(links)
    for first, second in attached.ties:
        add_glue(links, first, second)
    return links


def _close_split_faces(links: Links, faces: Array) -> None:
    """Tie triangles to the quadrilaterals that they halve. They share its corners, but no node within it."""
    places = links.places
    if len(places.blocks) > 1 or places.blocks[0].shape in ("prism", "pyramid"):
        triangles, quadrilaterals = split_faces(faces)
        if len(triangles) and places.degree > 1:
            sites = links.widened(places.sites([places.located(triangles, 2)[0]], np.empty(0, int)))
            projection = links.project(sites, places.located(quadrilaterals, 2)[0])
            links.add_tie(
                "The tie of triangles to quadrilaterals", sites, projection, np.isfinite(projection.distances)
            )


def _holding(constraints: Any, entries: Array) -> Any:
    rows = np.ones(len(entries)), entries, np.arange(len(entries) + 1)
    return sp.vstack([constraints, sp.csr_array(rows, (len(entries), constraints.shape[1]))], "csr")
