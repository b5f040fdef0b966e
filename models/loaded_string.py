"""A string with a mass on a spring at its end: T(z) = K − z M + z / (z − 1) C, a rational problem."""

from typing import Any

import numpy as np

import rsrr_fem as rf

# isort: split
import ufl
from dolfinx import fem, mesh

from .common import COMM, parser, report
from .roots import roots

CELLS = 400
REGION = rf.Interval(3, 10000)


def solve() -> tuple[Any, Any]:
    """Return the spectrum, and the roots of the discrete string's own characteristic equation."""
    line = mesh.create_unit_interval(COMM, CELLS)
    space = fem.functionspace(line, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    fixed = fem.dirichletbc(0j, fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0)), space)
    problem = rf.FormProblem(
        [
            (ufl.inner(u.dx(0), v.dx(0)) * ufl.dx, lambda z: 1),
            (ufl.inner(u, v) * ufl.dx, lambda z: -z),
            (ufl.inner(u, v) * ufl.ds, lambda z: z / (z - 1)),
        ],
        bcs=[fixed],
    )
    return rf.solve(problem, REGION), roots(_last_equation, np.linspace(2, 100, 300) ** 2, REGION)


def _last_equation(z: complex) -> complex:
    """The nodal values sin(jθ) satisfy all equations but the last."""
    angle = 2 * np.arcsin(np.sqrt(1.5 * z / (6 * CELLS**2 + z)))
    end, before = np.sin(CELLS * angle), np.sin((CELLS - 1) * angle)
    return complex(CELLS * (end - before) - z / (6 * CELLS) * (2 * end + before) + z / (z - 1) * end)


if __name__ == "__main__":
    picture = parser(__doc__).parse_args().out / "loaded_string.png"
    report(*solve(), "the characteristic equation", picture)
