"""Constraints, springs and masses as sparse matrices over all nodal displacements u, on rank 0.

Beyond the lattice's nodes, u has two for each reference point. One holds its translation, and the
other its rotation times the body's radius, so that all of u is in metres.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..errors import Error
from ..formats.deck import MOTIONS, carried
from .elimination import normalised, peaks, pruned
from .entities import Entities
from .places import Places
from .ties import Projection, projected

_UNDETERMINED = 1e-10
"""Below this share of the largest, an eigenvalue of a fit's normal equations is zero."""
_FEW_DIGITS = 1e-4
"""How much of an undetermined motion the digits of a deck may mix into a determined one."""
_NO_WEIGHT = 1e-9
"""What the digits of the coordinates leave of a zero weight in a tie."""
_HELD_TOO = 0.05
"""If a tie's weights on free nodes stay below this, both its sides are held there but for the gap."""
_MOST_SPREAD = 4000
"""How many nodes a fit may have. It couples them all, which then takes over a gigabyte."""
_MOST_NEGATIVE = 1e-4
"""The share of a moment of inertia by which typed numbers may fall below zero."""


class Discrete(NamedTuple):
    """The matrix of some springs or dashpots, and the same with each of them of about unit size."""

    matrix: Any
    unit: Any

    @classmethod
    def of(cls, forms: Any, values: Array) -> Discrete:
        """Return those whose extensions are some rows over u."""
        unit = normalised(forms[values > 0])
        return cls(forms.T @ sp.diags_array(values) @ forms, unit.T @ unit)


class Rods(NamedTuple):
    """Springs and rigid links that act along the line between their ends, and turn with it.

    Attributes:
        differences: For each, the weights of the nodes at its second end, less those at its first.
        spans: The vectors from the first ends to the second.
        stiffnesses: A rigid one's is infinite.
    """

    differences: Any
    spans: Array
    stiffnesses: Array

    def extensions(self) -> Any:
        """Return the row over u by which each gets longer."""
        directions = self.spans / np.linalg.norm(self.spans, axis=1, keepdims=True)
        return block_rows(directions[:, None]) @ by_direction(self.differences)


def block_rows(blocks: Array) -> Any:
    """Return the matrix with some equally large blocks on its diagonal."""
    count, height, width = blocks.shape
    rows = sp.bsr_array(
        (blocks, np.arange(count), np.arange(count + 1)), (count * height, count * width)
    ).tocsr()
    rows.eliminate_zeros()
    return rows


def by_direction(weights: Any, block: Any = None) -> Any:
    """Return a matrix over nodes as one over their displacements, with a block or else I for each entry."""
    return sp.csr_array(sp.kron(weights, sp.coo_array(np.eye(3) if block is None else block), "coo"))


def along_axes(values: Array) -> Array:
    """Return three columns over u, which have a value at each node along x, y and z in turn."""
    return (values[:, None, None] * np.eye(3)).reshape(-1, 3)


def rigid_field(arms: Array) -> Array:
    """Return three rows for each point: its displacements under the six motions of the origin."""
    return np.concatenate(
        [np.broadcast_to(np.eye(3), (len(arms), 3, 3)), np.cross(np.eye(3), arms[:, None]).mT], 2
    ).reshape(-1, 6)


class Links:
    """Collects what holds, joins and weighs on a lattice.

    Args:
        references: The places of the reference points.
        homes: For each of them, its weights of the lattice's nodes if it is a node of the mesh.

    Attributes:
        supports, joints: Rows over u that are zero. Only the second join anything.
        equations: Further such rows, which stay linear however far the nodes turn.
        rods: Those that are not rigid are among the springs too.
        arms, weights: The lumped masses are Σ wᵢⱼ (Aᵢ u)·(Aⱼ u), where each Aᵢ is three rows.
    """

    def __init__(self, places: Places, references: Array, homes: Any) -> None:
        self.places, count = places, len(places.points)
        self.points = np.vstack([places.points, np.repeat(references, 2, axis=0)])
        self.radius = float(np.linalg.norm(np.ptp(places.points, axis=0))) / 2
        own = sp.eye_array(2 * len(references), len(self.points), k=count, format="csr")
        loose = np.diff(homes.indptr) == 0
        self.translations = self.widened(homes) + sp.diags_array(1.0 * loose) @ own[::2]
        order = np.arange(2 * len(references)).reshape(2, -1).T.ravel()
        self.motions = by_direction(sp.vstack([self.translations, own[1::2] / self.radius], "csr")[order])
        self.supports: list[Any] = []
        self.joints: list[Any] = []
        self.equations: list[Any] = []
        self.rods = Rods(sp.csr_array((0, len(self.points))), np.empty((0, 3)), np.empty(0))
        self.springs: list[Discrete] = []
        self.dashpots: list[Discrete] = []
        self.arms: list[Any] = []
        self.weights: list[Any] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._tied = np.zeros(len(self.points), bool)

    def widened(self, weights: Any) -> Any:
        """Return rows over the lattice's nodes as rows over all."""
        rows = sp.csr_array(weights)
        return sp.csr_array((rows.data, rows.indices, rows.indptr), (rows.shape[0], len(self.points)))

    def stacked(self, rows: list[Any]) -> Any:
        """Return some rows over u as one matrix."""
        return sp.vstack([sp.csr_array((0, 3 * len(self.points))), *rows], "csr")

    def joining(self) -> Any:
        """Return all rows that join nodes."""
        rigid = self.rods.extensions()[np.isinf(self.rods.stiffnesses)]
        return self.stacked([*self.equations, rigid, *self.joints])

    def add_rods(self, differences: Any, stiffnesses: Array) -> None:
        """Add some, given the weights of their ends' nodes."""
        differences = sp.vstack([self.rods.differences, differences], "csr")
        self.rods = Rods(
            differences, differences @ self.points, np.append(self.rods.stiffnesses, stiffnesses)
        )

    def motions_of(self, reference: int) -> Any:
        """Return the six motions of a reference point, as rows over u."""
        return self.motions[MOTIONS * reference : MOTIONS * (reference + 1)]

    def place_of(self, reference: int) -> Array:
        """Return where a reference point is."""
        return self.points[len(self.places.points) + 2 * reference]

    def relative(self, sites: Any, reference: int | None) -> Any:
        """Return the displacements of some sites, less those that a reference point would give them."""
        if reference is None:
            return by_direction(sites)
        field = rigid_field(sites @ self.points - self.place_of(reference))
        return by_direction(sites) - sp.csr_array(field) @ self.motions_of(reference)

    def check_dense(self, name: str, nodes: int) -> None:
        """Refuse a link that couples too many nodes with each other."""
        if nodes > _MOST_SPREAD:
            raise Error(
                f"A spread link couples all its nodes, so their limit is {_MOST_SPREAD:,}, but "
                f"{name} has {nodes:,}. Make it rigid, or spread it over a smaller group."
            )

    def add_fit(self, name: str, reference: int, measures: Array, sites: Any, weights: Any) -> None:
        """Give a reference point some motions of the weighted least-squares rigid motion of some sites."""
        self.check_dense(name, sites.shape[0])
        points = sites @ self.points
        centre = points.mean(axis=0)
        scales = np.repeat([1.0, 1 / (np.ptp(points, axis=0).max() or self.radius)], 3)
        field = rigid_field(points - centre) * scales
        loads, wanted = weights @ field, measures @ carried(self.place_of(reference) - centre) * scales
        fit = wanted @ np.linalg.pinv(field.T @ loads, _UNDETERMINED, hermitian=True) @ loads.T
        if (abs(fit @ field - wanted).max(axis=1) > _FEW_DIGITS * abs(wanted).max(axis=1)).any():
            raise Error(f"The nodes of {name} do not fix all of its motions. They may lie in one line.")
        self.joints.append(
            sp.csr_array(measures) @ self.motions_of(reference) - sp.csr_array(fit) @ by_direction(sites)
        )

    def add_fit_by_area(self, name: str, reference: int, measures: Array, overlap: Any) -> None:
        """Do the same for a scalar matrix of ∫ u v."""
        nodes = np.unique(overlap.indices)
        sites = sp.eye_array(len(self.points), format="csr")[nodes]
        self.add_fit(name, reference, measures, sites, by_direction(overlap[nodes][:, nodes]))

    def add_lumps(self, references: Array, masses: Array, offsets: Array, inertias: Array) -> None:
        """Hang rigid masses on reference points. An inertia acts as the second moments of its mass."""
        moments = np.linalg.eigvalsh(inertias)
        if (moments[:, 0] < -_MOST_NEGATIVE * moments[:, 2]).any():
            raise Error(f"A mass in {self.places.body.source} has an inertia tensor with a negative moment.")
        second, axes = np.linalg.eigh(moments.sum(axis=1)[:, None, None] / 2 * np.eye(3) - inertias)
        fields = rigid_field(np.concatenate([offsets[:, None], axes.mT], 1).reshape(-1, 3)).reshape(
            -1, 12, MOTIONS
        )
        fields[:, 3:, :3] = 0
        shape = 12 * len(references), self.motions.shape[0]
        self.arms.append(
            sp.bsr_array((fields, references, np.arange(len(references) + 1)), shape).tocsr() @ self.motions
        )
        self.weights.append(sp.diags_array(np.column_stack([masses, second]).ravel()))

    def project(self, sites: Any, faces: Entities, reach: float = 0.0) -> Projection:
        """Return how some sites lie to some faces."""
        return projected(self.places, sites @ self.points, faces, reach)

    def add_tie(self, name: str, sites: Any, projection: Projection, chosen: Array) -> None:
        """Make the chosen sites follow the faces that they are projected on. Add all supports first."""
        rows = pruned(sites - self.widened(projection.weights), _NO_WEIGHT)
        if not rows[chosen].nnz:
            raise Error(
                f"{name} of {self.places.body.source} ties nothing: its sides are the same, or far apart. "
                "Move them together, or in a deck raise the POSITION TOLERANCE."
            )
        self.notes.append(f"{name} holds {np.count_nonzero(chosen):,} of {len(chosen):,} nodes.")
        nodes = sites.indices[sites.indptr[:-1]]
        single = np.diff(sites.indptr) == 1
        # A node follows one face. A second would bind the two faces to each other.
        chosen = chosen & ~(self._tied[nodes] & single)
        self._tied[nodes[chosen & single & (np.diff(rows.indptr) > 0)]] = True
        supports, free = self.stacked(self.supports), np.ones(3 * len(self.points))
        free[supports[np.diff(supports.indptr) == 1].indices] = 0
        rows = by_direction(rows[chosen])
        self.joints.append(rows[peaks(rows @ sp.diags_array(free)) > _HELD_TOO])
