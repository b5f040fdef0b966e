"""A Rijke tube: an open pipe whose flame answers the velocity just upstream after a delay.

Across the flame, c² p′ jumps by n exp(−iωτ) times its upstream value, so T is unsymmetric. The
eigenvalue is the frequency in Hz, and a mode with Im z < 0 grows.
"""

from typing import Any

import numpy as np

import rsrr_fem as rf

# isort: split
import ufl
from dolfinx import fem, mesh

from .common import COMM, parser, report
from .roots import across, roots

FLAME, COLD, HOT = 0.25, 340.0, 450.0
"""The flame's place in a tube of 1 m, and the speeds of sound before and after it."""
GAIN, DELAY = 0.5, 1e-3
REGION = rf.Rectangle(50 - 60j, 1100 + 60j)


def flame(z: complex) -> complex:
    """Return the flame's response n exp(−iωτ)."""
    return complex(GAIN * np.exp(-2j * np.pi * z * DELAY))


def solve() -> tuple[Any, Any]:
    """Return the spectrum, and the roots of the dispersion relation."""
    tube = mesh.create_unit_interval(COMM, 200, ghost_mode=mesh.GhostMode.shared_facet)
    space = fem.functionspace(tube, ("Lagrange", 4))
    p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
    upstream = fem.Function(fem.functionspace(tube, ("DG", 0)))
    upstream.interpolate(lambda x: x[0] < FLAME)
    speed = HOT + (COLD - HOT) * upstream
    tube.topology.create_connectivity(0, 1)
    at_flame = ufl.dS(
        1,
        subdomain_data=mesh.meshtags(
            tube, 0, mesh.locate_entities(tube, 0, lambda x: np.isclose(x[0], FLAME)), 1
        ),
    )
    ends = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], 1))
    problem = rf.FormProblem(
        [
            (speed**2 * ufl.inner(p.dx(0), q.dx(0)) * ufl.dx, lambda z: 1),
            (ufl.inner(p, q) * ufl.dx, lambda z: -((2 * np.pi * z) ** 2)),
            (COLD**2 * ufl.inner(2 * ufl.avg(upstream * p.dx(0)), ufl.avg(q)) * at_flame, flame),
        ],
        bcs=[fem.dirichletbc(0j, ends, space)],
    )
    return rf.solve(problem, REGION), roots(_dispersion, across(REGION), REGION)


def _dispersion(z: complex) -> complex:
    before, after = 2 * np.pi * z * FLAME / COLD, 2 * np.pi * z * (1 - FLAME) / HOT
    return complex(
        HOT * np.cos(after) * np.sin(before) + COLD * (1 + flame(z)) * np.cos(before) * np.sin(after)
    )


if __name__ == "__main__":
    picture = parser(__doc__).parse_args().out / "rijke_tube.png"
    report(*solve(), "the dispersion relation", picture)
