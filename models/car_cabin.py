"""The acoustic modes of a rigid car cabin by boundary elements, beside those of a volume model."""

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


def surface(path: Path) -> Cavity:
    """Return the outer faces of the mesh of the air."""
    import meshio
    import pyvista

    air = meshio.read(path, "gmsh")
    skin = pyvista.UnstructuredGrid(
        {pyvista.CellType.TETRA: air.cells_dict["tetra"]}, air.points
    ).extract_surface(algorithm="dataset_surface")
    return Cavity(np.array(skin.points, float), np.array(skin.regular_faces), 2 * np.pi / SPEED)


def volume_frequencies(path: Path, lower: float, upper: float) -> Any:
    """Return the frequencies of the air by cubic finite elements."""
    space = fem.functionspace(read_from_msh(path, COMM).mesh, ("Lagrange", 3))
    p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
    stiffness, mass = ufl.inner(ufl.grad(p), ufl.grad(q)) * ufl.dx, ufl.inner(p, q) * ufl.dx
    problem = rf.FormProblem([(stiffness, lambda f: 1), (mass, lambda f: -((2 * np.pi * f / SPEED) ** 2))])
    return rf.solve(problem, rf.Interval(lower, upper), tol=1e-6).eigenvalues.real


def solve(out: Path, size: float, lower: float, upper: float) -> tuple[Cavity, rf.Spectrum, Any, Any]:
    """Return the cavity, its spectrum, which of that is genuine, and the volume model's frequencies."""
    path = once(lambda: cabin.build(out / "cabin.msh", size))
    cavity = surface(path)
    spectrum = rf.solve(cavity.problem(), rf.Interval(lower, upper), tol=1e-5)
    return cavity, spectrum, cavity.genuine(spectrum), volume_frequencies(path, lower, upper)


def main() -> None:
    """Solve both ways, print the two lists, and draw some modes."""
    options = parser(__doc__)
    options.add_argument("--size", type=float, default=0.12, help="the element size in metres")
    options.add_argument(
        "--band", type=float, nargs=2, default=(40, 500), metavar=("LOWER", "UPPER"), help="in Hz"
    )
    given = options.parse_args()
    cavity, spectrum, genuine, expected = solve(given.out, given.size, *given.band)
    found, work = spectrum.eigenvalues[genuine], spectrum.work
    say("mode  boundary elements (Hz)  volume (Hz)  difference")
    say(
        *(
            f"{i:4}  {z.real:13.2f} {z.imag:+7.3f}i  {f:11.2f}  {z.real / f - 1:+10.2%}"
            for i, (z, f) in enumerate(zip(found, expected, strict=False))
        )
    )
    say(
        f"{len(found)} modes and {len(spectrum) - len(found)} spurious eigenvalues; "
        f"the volume model has {len(expected)} modes."
    )
    say(
        f"{len(cavity.points)} unknowns, {work.assemblies} assemblies, "
        f"{work.seconds['total']:.0f} s of which {work.seconds['assembling']:.0f} s assembling."
    )
    shown = np.flatnonzero(genuine)
    cavity.draw(spectrum, [*shown[:6], *shown[6:][-3:]], "Hz", given.out / "car_cabin.png")
    say(f"Wrote {given.out / 'car_cabin.png'}")


if __name__ == "__main__":
    main()
