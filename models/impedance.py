"""Sound in a duct and in a room, with one wall whose impedance depends on frequency.

The wall is at x = L, and has ∂p/∂n = −ik p / Z(k). The eigenvalue is the wavenumber k in 1/m.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import rsrr_fem as rf

# isort: split
import ufl
from dolfinx import fem, mesh

from .common import COMM, parser, report
from .roots import across, roots

ROOM = (4.0, 3.0, 2.5)


def lining(k: complex) -> complex:
    """Return the impedance, over that of air, of a thin porous layer on a rigid wall."""
    return 6 + 8 / (1j * k)


def cavity(
    domain: Any, length: float, impedance: Callable[[complex], complex], degree: int
) -> rf.FormProblem:
    """Return T(k) = K − k² M + ik / Z(k) B."""
    space = fem.functionspace(domain, ("Lagrange", degree))
    p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
    dim = domain.topology.dim - 1
    wall = mesh.meshtags(
        domain,
        dim,
        np.sort(mesh.locate_entities_boundary(domain, dim, lambda x: np.isclose(x[0], length))),
        1,
    )
    return rf.FormProblem(
        [
            (ufl.inner(ufl.grad(p), ufl.grad(q)) * ufl.dx, lambda k: 1),
            (ufl.inner(p, q) * ufl.dx, lambda k: -(k**2)),
            (ufl.inner(p, q) * ufl.ds(1, subdomain_data=wall), lambda k: 1j * k / impedance(k)),
        ]
    )


def _separated(length: float, crosswise: Sequence[float], region: Any) -> Any:
    """Return the roots of κ tan κL = ik / Z(k), where κ² = k² − c², for each crosswise wavenumber c."""

    def relation(k: complex, c: float) -> Any:
        along = np.sqrt(k**2 - c**2)
        return along * np.sin(along * length) - 1j * k / lining(k) * np.cos(along * length)

    return np.concatenate([roots(partial(relation, c=c), across(region), region) for c in crosswise])


def plain_duct() -> tuple[Any, Any]:
    """Return the spectrum of a duct of 1 m with Z = 3, and kL = mπ + i artanh(1 / Z)."""
    problem = cavity(mesh.create_unit_interval(COMM, 100), 1.0, lambda k: 3, degree=4)
    return rf.solve(problem, rf.Rectangle(1, 20 + 1j)), np.pi * np.arange(1, 7) + 1j * np.arctanh(1 / 3)


def lined_duct() -> tuple[Any, Any]:
    """Return the spectrum of a duct of 1 m with the lining, and its dispersion relation's roots."""
    region = rf.Rectangle(1, 20 + 1j)
    return rf.solve(cavity(mesh.create_unit_interval(COMM, 100), 1.0, lining, degree=4), region), _separated(
        1.0, [0], region
    )


def room() -> tuple[Any, Any]:
    """Return the spectrum of a room with one lined wall, to 120 Hz, and that by separating variables."""
    region = rf.Rectangle(0.5, 2.2 + 0.3j)
    box = mesh.create_box(COMM, [np.zeros(3), np.array(ROOM)], [12, 9, 8], mesh.CellType.hexahedron)
    crosswise = [np.pi * np.hypot(m / ROOM[1], n / ROOM[2]) for m, n in itertools.product(range(4), repeat=2)]
    return rf.solve(cavity(box, ROOM[0], lining, degree=2), region), _separated(ROOM[0], crosswise, region)


if __name__ == "__main__":
    out = parser(__doc__).parse_args().out
    report(*plain_duct(), "the closed form", out / "plain_duct.png")
    report(*lined_duct(), "the dispersion relation", out / "lined_duct.png")
    report(*room(), "separation of variables", out / "room.png")
