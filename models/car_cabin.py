"""The acoustic modes of a rigid car cabin by fast boundary elements, beside those of a volume model."""

import resource
from pathlib import Path
from typing import Any

import numpy as np

import rsrr_fem as rf

# isort: split
import ufl
from dolfinx import fem
from dolfinx.io.gmsh import read_from_msh

from meshes import cabin

from .boundary_elements import Cavity
from .common import COMM, once, parser, say

SPEED = 340.0
_COARSE, _VOLUME = 0.45, 0.2
"""The element sizes of the preconditioner and of the volume model, in the shortest wavelength."""
_TOL = 1e-5
"""The fast multipole method's own accuracy."""


def surface(path: Path, size: float) -> Cavity:
    """Mesh the walls."""
    import meshio
    import pyvista

    mesh = meshio.read(once(lambda: cabin.build(path, size, dim=2)), "gmsh")
    walls = pyvista.PolyData.from_regular_faces(mesh.points, mesh.cells_dict["triangle"])
    walls = walls.compute_normals(auto_orient_normals=True)
    return Cavity(np.array(walls.points, float), np.array(walls.regular_faces), 2 * np.pi / SPEED)


def problem(out: Path, size: float, upper: float) -> tuple[Cavity, rf.CallbackProblem]:
    """Return the cabin, and its matrix-free problem for frequencies up to ``upper``."""
    cavity = surface(out / "cabin.msh", size)
    return cavity, cavity.fast_problem(surface(out / "cabin-coarse.msh", _COARSE * SPEED / upper), upper)


def volume_frequencies(out: Path, lower: float, upper: float) -> Any:
    """Return the frequencies of the air by cubic finite elements."""
    path = once(lambda: cabin.build(out / "cabin-air.msh", _VOLUME * SPEED / upper))
    space = fem.functionspace(read_from_msh(path, COMM).mesh, ("Lagrange", 3))
    p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness, mass = ufl.inner(ufl.grad(p), ufl.grad(q)) * ufl.dx, ufl.inner(p, q) * ufl.dx
    air = rf.FormProblem([(stiffness, lambda f: 1), (mass, lambda f: -((2 * np.pi * f / SPEED) ** 2))])
    return rf.solve(air, rf.Interval(lower, upper), tol=1e-6).eigenvalues.real


def main() -> None:
    """Solve both ways, print the two lists, and draw some modes."""
    options = parser(__doc__)
    options.add_argument("--size", type=float, default=0.11, help="in metres; 0.033 gives the paper's size")
    options.add_argument(
        "--band", type=float, nargs=2, default=(40, 500), metavar=("LOWER", "UPPER"), help="in Hz"
    )
    options.add_argument("--checkpoint", type=Path, help="a folder from which the same command resumes")
    given = options.parse_args()
    cavity, walls = problem(given.out, given.size, given.band[1])
    spectrum = rf.solve(walls, rf.Interval(*given.band), tol=_TOL, checkpoint=given.checkpoint)
    work, memory = spectrum.work, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    say(
        f"{cavity.unknowns} unknowns, {work.products} products, {work.assemblies} assemblies, "
        f"{work.basis_size} basis vectors, {memory / 1e9:.2f} GB.",
        ", ".join(f"{activity} {seconds:.0f} s" for activity, seconds in work.seconds.items()),
        f"The largest error estimate is {spectrum.errors.max(initial=0):.0e}.",
    )
    shown = np.flatnonzero(cavity.genuine(spectrum))
    expected = volume_frequencies(given.out, *given.band)
    say(
        "mode  boundary elements (Hz)  volume (Hz)  difference",
        *(
            f"{i:4}  {z.real:13.2f} {z.imag:+7.3f}i  {f:11.2f}  {z.real / f - 1:+10.3%}"
            for i, (z, f) in enumerate(zip(spectrum.eigenvalues[shown], expected, strict=False))
        ),
        f"{len(shown)} modes and {len(spectrum) - len(shown)} spurious eigenvalues; "
        f"the volume model has {len(expected)} modes.",
    )
    if len(shown):
        cavity.draw(spectrum, [*shown[:6], *shown[6:][-3:]], "Hz", given.out / "car_cabin.png")
        say(f"Wrote {given.out / 'car_cabin.png'}")


if __name__ == "__main__":
    main()
