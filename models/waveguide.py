"""A dielectric-filled cavity that leaks into an empty waveguide: T = K − z² M + i sqrt(z² − κ²) W.

The field is the electric one across a strip of unit width between conducting walls, whose cutoff
is κ = π. The band lies below the cavity's second crosswise mode, so one-mode matching is exact.
"""

import cmath
from typing import Any

import numpy as np

import rsrr_fem as rf

# isort: split
import ufl
from dolfinx import fem, mesh

from .common import COMM, parser, report
from .roots import across, roots

LENGTH, PERMITTIVITY = 8.0, 2.25
REGION = rf.Rectangle(3.2, 4.1 + 0.2j)


def port(z: complex) -> complex:
    """Return the factor of an outgoing wave."""
    return 1j * cmath.sqrt(z**2 - np.pi**2)


def solve() -> tuple[Any, Any]:
    """Return the spectrum, and the roots of the mode-matching condition."""
    strip = mesh.create_rectangle(
        COMM, [np.zeros(2), np.array([LENGTH, 1])], [64, 8], mesh.CellType.quadrilateral
    )
    space = fem.functionspace(strip, ("Lagrange", 3))
    e, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    walls = fem.locate_dofs_geometrical(
        space, lambda x: np.isclose(x[0], 0) | np.isclose(x[1], 0) | np.isclose(x[1], 1)
    )
    problem = rf.FormProblem(
        [
            (ufl.inner(ufl.grad(e), ufl.grad(v)) * ufl.dx, lambda z: 1),
            (PERMITTIVITY * ufl.inner(e, v) * ufl.dx, lambda z: -(z**2)),
            (ufl.inner(e, v) * ufl.ds, port),
        ],
        bcs=[fem.dirichletbc(0j, walls, space)],
    )
    return rf.solve(problem, REGION), roots(_matching, across(REGION), REGION)


def _matching(z: complex) -> complex:
    inside = np.sqrt(PERMITTIVITY * z**2 - np.pi**2)
    return complex(inside * np.cos(inside * LENGTH) + port(z) * np.sin(inside * LENGTH))


if __name__ == "__main__":
    picture = parser(__doc__).parse_args().out / "waveguide.png"
    report(*solve(), "mode matching", picture)
