"""From the model of an open sector to a real one of the whole wheel for each nodal diameter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..analysis.model import Model, Role, Term
from ..analysis.nodal_map import NodalMap
from ..analysis.wheel import Seam
from ..arrays import Array
from ..errors import Error
from ..linalg.groups import Groups
from ..linalg.matrices import Sparse
from ..modal.pictured import root_does
from ..output.grid import Grid
from .cyclic_closed import Closed
from .preload import still_free
from .solid import Solid


@dataclass(frozen=True, eq=False)
class Rim:
    """How the sectors make a wheel, whatever their materials and loads. All methods are collective.

    Attributes:
        nodes: One sector's.
        grid: The wheel's.
        merged: On rank 0, the wheel's node for each node of each sector.
        spread: On rank 0, the wheel's displacements if all sectors have the first one's unknowns.
        sectors: On rank 0, the sector of each of those displacements.
    """

    seam: Seam
    nodes: NodalMap
    grid: Grid
    merged: Any = None
    spread: Any = None
    sectors: Any = None

    @classmethod
    def of(cls, seam: Seam, nodes: NodalMap) -> Rim:
        """Repeat a sector's nodes."""

        def repeated() -> Rim:
            grid, merged = seam.whole(nodes.grid)
            rows = (3 * np.unique(merged, return_index=True)[1][:, None] + np.arange(3)).ravel()
            spread, sectors = seam.spread(nodes.matrix)[rows], rows // nodes.matrix.shape[0]
            return cls(seam, nodes, grid, merged.reshape(seam.sectors, -1), spread, sectors)

        return root_does(nodes.layout.comm, repeated) or cls(seam, nodes, nodes.grid)

    def copied(self, groups: Groups) -> Rim:
        """Give each group a copy."""
        if groups.count == 1:
            return self
        own = self.nodes.grid, self.nodes.matrix, self.grid, self.merged, self.spread, self.sectors
        grid, matrix, *whole = groups.to_roots(own)
        return Rim(self.seam, NodalMap(groups.layout, grid, matrix), *whole)


class Sector(NamedTuple):
    """An open sector in one state. Its own modes mean nothing.

    Attributes:
        model: Where its laws and other facts come from. The rest may be a group's copies.
        unloaded: The motions that are free but for a static stress.
    """

    model: Model
    terms: Sequence[Term]
    inertia_loads: Array
    rigid_motions: Array
    unloaded: Array

    @classmethod
    def of(cls, model: Model, free_at_rest: Array) -> Sector:
        """Take a sector's model."""
        unloaded = free_at_rest if model.having(Role.PRELOAD) else model.free_motions
        return cls(model, model.terms, model.inertia_loads, model.rigid_motions, unloaded)


def copied(sectors: Sequence[Sector], groups: Groups) -> Sequence[Sector]:
    """Give each group a copy of some sectors. Those that share a matrix still do. Collective."""
    if groups.count == 1:
        return sectors
    matrix = cache(groups.copy_sparse)

    def term(own: Term) -> Term:
        springs = None if own.false_springs is None else groups.copy(own.false_springs)
        return own._replace(matrix=matrix(own.matrix), false_springs=springs)

    return [
        Sector(model, list(map(term, terms)), *map(groups.copy, arrays)) for model, terms, *arrays in sectors
    ]


class Diameter:
    """The whole wheel, held to the waves of one diameter. Creating one and all methods are collective.

    Args:
        shared: Where the diameters of a wheel leave their common factors.
    """

    def __init__(self, rim: Rim, solid: Solid, diameter: int, shared: dict[str, Any]) -> None:
        self._rim, self._solid, self._wave = rim, solid, rim.seam.wave(diameter)
        self._closed = Closed(rim.nodes, rim.seam, diameter, rim.seam.sectors / self._wave.shape[1], shared)
        self._matrices: dict[Sparse, Sparse] = {}
        matrix = root_does(rim.nodes.layout.comm, self._displacements)
        self._nodes = NodalMap(
            self._closed.layout, rim.grid, sp.csr_array((0, 0)) if matrix is None else matrix
        )

    def _displacements(self) -> Any:
        rim, size = self._rim, self._rim.nodes.layout.size
        first, *others = (
            sp.diags_array(factors[rim.sectors], format="csr")
            @ (rim.spread @ self._closed.basis[copy * size : (copy + 1) * size])
            for copy, factors in enumerate(self._wave.T)
        )
        return sum(others, first)

    def terms(self, terms: Sequence[Term]) -> list[Term]:
        """Return some terms of the sector for the wheel."""
        return [self._closed.term(term, self._matrices.get(term.matrix)) for term in terms]

    def model(self, sector: Sector, like: Model | None = None) -> Model:
        """Return the model of a state. It shares the matrices that the last one had too."""
        closed, seam, terms = self._closed, self._rim.seam, self.terms(sector.terms)
        self._matrices = {own.matrix: term.matrix for own, term in zip(sector.terms, terms, strict=True)}
        # Sector j feels a translation r as the first feels R⁻ʲ r.
        loads = np.einsum("na,jba,jw->wnb", sector.inertia_loads, seam.turns(), self._wave, optimize=True)
        return replace(
            sector.model,
            terms=terms,
            nodes=self._nodes,
            total_mass=seam.sectors * sector.model.total_mass,
            inertia_loads=closed.loads(loads.reshape(-1, 3)),
            loads_at=_no_loads,
            rigid_motions=closed.motions(sector.rigid_motions),
            free_motions=self._free_motions(sector, terms),
            like=like,
        )

    def _free_motions(self, sector: Sector, terms: list[Term]) -> Array:
        """Return the rigid motions that neither springs, a spin nor loads resist."""
        layout, motions = self._closed.layout, self._closed.motions(sector.unloaded)
        if not sector.model.having(Role.PRELOAD) or not motions.shape[1]:
            return motions
        mass = next(term.matrix for term in terms if term.role is Role.MASS)
        unit = motions @ np.linalg.inv(np.linalg.cholesky(layout.sum(motions.T @ mass.apply(motions)))).T
        added = sum(term.matrix.rows() for term in terms if term.role in (Role.PRELOAD, Role.FOLLOWER))
        whole = replace(self._solid, inertia=self._solid.inertia._replace(terms=terms))
        return still_free(whole, unit, Sparse(layout, added), sector.model.slack)

    def vectors(self, shapes: Array) -> Array:
        """Return on rank 0 the unknowns of some of the wheel's shapes."""
        rim, weights = self._rim, self._wave / (self._wave**2).sum(axis=0)

        def first_sector() -> Any:
            return sum(
                np.multiply.outer(shares, shapes[:, nodes] @ turn)
                for shares, nodes, turn in zip(weights, rim.merged, rim.seam.turns(), strict=True)
            )

        parts = root_does(rim.nodes.layout.comm, first_sector)
        copies = [
            rim.nodes.vectors(part) for part in ([shapes] * weights.shape[1] if parts is None else parts)
        ]
        return self._closed.layout.gather(self._closed.left_of(np.vstack(copies)))


def _no_loads(_: Any) -> Array:
    raise Error("A nodal diameter has no load at a place.")
