"""The locking-free element: the bulk modulus acts on a projection of the volume strain.

Its energy is G (2 |dev ε|² + c |tr ε − Π tr ε|²) + κ |Π tr ε|². This is a mixed element whose
pressures are eliminated, so all matrices stay real, symmetric and semidefinite.
"""

import itertools
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..linalg.agreement import Comm, on_root
from ..linalg.layout import Layout
from ..materials.solids import TYPICAL_S, VOLUME, Material, bulk_per_shear
from .integrals import CellGroup, Gradients
from .reduction import to_owners

_LOCKING = {1: 0.44, 2: 0.499, 3: 0.4999}
"""By degree, the Poisson ratio above which the plain element is far too stiff."""
_FULL_PRESSURES = "hexahedron", "prism"
"""These shapes have the nodes for pressures of one degree less than their own. The others take two less."""
_KEPT_LINEAR, _KEPT_FULL, _KEPT_SPARSE = 1.0, 3.0, 15.0
"""c for linear cells, those shapes, and the others. A high one locks at a bonded edge. But with constant
pressures and a low one, a thin sheet bends too easily."""
_SLACK = 1e-9
"""A ratio that is given as the limit itself must not pass it by rounding."""


def typical_poisson(material: Material, temperature: float | None, comm: Comm) -> float:
    """Return the Poisson ratio by which the element is chosen. Collective."""
    return on_root(comm, lambda: material.poisson_at(TYPICAL_S, temperature))


def locks(poisson: float, degree: int) -> bool:
    """Whether the plain element does."""
    return poisson > _LOCKING[degree] + _SLACK


def gains(poisson: float, degree: int) -> bool:
    """Whether the bulk modulus is above c G, so that some of it is left to project."""
    return bulk_per_shear(poisson) > (_KEPT_LINEAR if degree == 1 else _KEPT_SPARSE)


def is_projected(material: Material, degree: int, temperature: float | None, comm: Comm) -> bool:
    """Whether a material gets the locking-free element. Collective."""
    if material.locking_free is False:
        return False
    return (gains if material.locking_free else locks)(typical_poisson(material, temperature, comm), degree)


def tensors_of(material: Material, projected: bool) -> list[Array]:
    """Return a material's tensors for one element or the other."""
    return material.split_tensors() if projected else material.tensors()


def moduli_in(tensor: Array, shape: str, degree: int) -> tuple[Array, float]:
    """Return what acts on the six strains in a kind of cell, and what on the projected volume strain."""
    if tensor.shape == VOLUME.shape:
        return tensor, 0.0
    bulk, shear = tensor.diagonal()[6:]
    kept = shear * (_KEPT_LINEAR if degree == 1 else _KEPT_FULL if shape in _FULL_PRESSURES else _KEPT_SPARSE)
    return tensor[:6, :6] + kept * VOLUME, bulk - kept


@cache
def _powers(shape: str, degree: int) -> Array:
    """Return the exponents of the pressures' monomials in the reference cell."""
    powers = np.array(list(itertools.product(range(degree), repeat=3)))
    return powers[powers.sum(axis=1) <= (degree - 1 if shape in _FULL_PRESSURES else max(degree - 2, 0))]


def volume_strains(gradients: Gradients, shape: str, degree: int) -> Array:
    """Return ∫ q div u by cell, direction, node and q, for the orthonormal pressures q of a degree."""
    pressures = (gradients.places[:, None] ** _powers(shape, degree)).prod(axis=2)
    return gradients.values.mT @ np.linalg.qr(gradients.roots[..., None] * pressures)[0][:, None]


def as_rows(strains: Array, nodes: Array, count: int) -> Any:
    """Return `volume_strains` with a row for each pressure, over the displacements of so many nodes."""
    values = strains.transpose(0, 3, 2, 1)
    columns = np.broadcast_to(3 * nodes[:, None, :, None] + np.arange(3, dtype=np.int32), values.shape)
    pointers = np.arange(0, values.size + 1, 3 * nodes.shape[1])
    return sp.csr_array((values.ravel(), columns.ravel(), pointers), (len(pointers) - 1, 3 * count))


def volume_stiffness(group: CellGroup, nodes: Layout) -> Any:
    """Return the owned BSR rows of ∫ Π div u Π div v, given this rank's cells. Collective."""
    degree = group.element.degree
    if degree == 1 and group.shape != "hexahedron":
        strains = _nodal_strains(group, nodes)
    else:
        rows = [
            as_rows(volume_strains(cells.gradients(), group.shape, degree), cells.nodes, nodes.size)
            for cells in map(group.only, group.batches())
        ]
        strains = sp.vstack([sp.csr_array((0, 3 * nodes.size)), *rows], "csr")
    first, *others = to_owners(Layout(nodes.comm, 3 * nodes.count), strains.T.tocsr() @ strains)
    return sum(others, first).tobsr((3, 3))


def _nodal_strains(group: CellGroup, nodes: Layout) -> Any:
    """Return a row for the mean volume strain around each owned node. Collective.

    Linear cells other than hexahedra outnumber their nodes, so even one pressure each would lock them.
    """
    count, corners = group.nodes.shape
    changes, volumes = np.empty((count, 3, corners, 1)), np.empty(count)
    for span in group.batches():
        _, roots, values = group.only(span).gradients()
        changes[span], volumes[span] = values.mT @ roots[:, None, :, None], (roots**2).sum(axis=1)
    places = group.nodes.ravel(), np.repeat(np.arange(count), corners)
    shares = sp.csr_array((np.full(count * corners, 1 / corners), places), (nodes.size, count))
    around = nodes.sum(shares @ volumes)
    shares = sp.diags_array(1 / np.sqrt(np.where(around > 0, around, 1))) @ shares
    first, *others = to_owners(nodes, shares @ as_rows(changes, group.nodes, nodes.size))
    return sum(others, first)


def projected_volume_strain(group: CellGroup, motion: Array, bent: Array | None = None) -> Array:
    """Return Π (div u + ½ |∇w|²) by cell and quadrature point, given a group and each node's u and any w."""
    degree, parts, volumes = group.element.degree, [], []
    for cells in map(group.only, group.batches()):
        places, roots, values = cells.gradients()
        pressures = (places[:, None] ** _powers(group.shape, degree)).prod(axis=2)
        basis = np.linalg.qr(roots[..., None] * pressures)[0]
        swelling = np.einsum("ciqn,cni->cq", values, motion[cells.nodes])
        if bent is not None:
            swelling += (
                (np.einsum("cjqn,cni->cqij", values, bent[cells.nodes]) ** 2).sum(axis=(2, 3)) / roots / 2
            )
        parts.append((basis @ (basis.mT @ swelling[..., None]))[..., 0] / roots)
        volumes.append((roots**2).sum(axis=1))
    strains = np.vstack(parts)
    if degree > 1 or group.shape == "hexahedron":
        return strains
    nodes, sizes = group.nodes.ravel(), np.repeat(np.concatenate(volumes), group.nodes.shape[1])
    changes = np.bincount(nodes, sizes * np.repeat(strains[:, 0], group.nodes.shape[1]))
    means = changes[group.nodes] / np.bincount(nodes, sizes)[group.nodes]
    return np.broadcast_to(means.mean(axis=1)[:, None], strains.shape)
