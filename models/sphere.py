"""The modes in a rigid unit sphere by boundary elements: the zeros of j_n′, each 2n + 1 times."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import spherical_jn

import rsrr_fem as rf

from .boundary_elements import Cavity
from .common import difference, parser, say

REGION = rf.Interval(1.5, 3.9, half_width=0.1)


def exact() -> Any:
    """Return the first zeros of j_1′ and j_2′, with their multiplicities."""
    zeros = [brentq(lambda k, n=n: spherical_jn(n, k, derivative=True), n + 0.5, n + 2) for n in (1, 2)]
    return np.repeat(zeros, [3, 5])


def cavity(refinements: int) -> Cavity:
    """Return a subdivided icosahedron with the volume of the unit sphere."""
    import pyvista

    surface = pyvista.Icosphere(nsub=refinements)
    stretch = (4 * np.pi / 3 / surface.volume) ** (1 / 3)
    return Cavity(stretch * np.array(surface.points, float), np.array(surface.regular_faces))


def main() -> None:
    """Solve on two meshes, and draw the modes of the last."""
    out = parser(__doc__).parse_args().out
    for refinements in 1, 2:
        sphere = cavity(refinements)
        spectrum = rf.solve(sphere.problem(), REGION, tol=1e-6)
        error = difference(spectrum.eigenvalues[sphere.genuine(spectrum)], exact())
        say(
            f"{sphere.unknowns} unknowns, {spectrum.work.assemblies} assemblies: "
            f"relative difference {error:.1e}"
        )
    say(spectrum)
    sphere.draw(spectrum, range(len(spectrum)), "/ m", out / "sphere.png")
    say(f"Wrote {out / 'sphere.png'}")


if __name__ == "__main__":
    main()
