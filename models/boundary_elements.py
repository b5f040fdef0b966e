"""A rigid cavity by NGSolve's boundary elements: (I / 2 + D(k)) p = 0 on its surface.

The pressure is quadratic on flat triangles. Its unknowns are its values at the corners, and then at
the middles of the edges.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, splu

import rsrr_fem as rf

from .common import once

try:
    import netgen.meshing
    import ngsolve
    from ngsolve.bem import HelmholtzDL
except ImportError as missing:
    raise rf.Error(
        'This model needs NGSolve. In the rsrr-fem checkout, run: pip install ".[bem]"'
    ) from missing

_LEAKY = 0.3
"""A true mode's field outside is under this share of that inside."""
_WALLS = ngsolve.ds(bonus_intorder=-1)
"""Six points on a triangle. Twelve would take twice as long, and change the matrix by 4e-4."""
_MULTIPOLES, _PER_WAVENUMBER, _LARGEST_LEAF = 8, 2.0, 5.0
"""The expansions' least order, what k r adds to it, and a leaf's largest k r. They give about 1e-5."""
_SIDES = [[0, 1], [1, 2], [2, 0]]


@dataclass(frozen=True, eq=False)
class Cavity:
    """A closed surface of triangles whose normals point outwards.

    Attributes:
        points: A row for each corner.
        triangles: A row of corners for each triangle.
        wavenumber: k for z = 1. With 2π / c, the eigenvalues are frequencies in Hz.
    """

    points: Any
    triangles: Any
    wavenumber: float = 1.0

    @property
    def unknowns(self) -> int:
        """The number of corners and edges."""
        return int(self._space.ndof)

    def problem(self) -> rf.CallbackProblem:
        """Return T(z), dense and known only by assembling it. Each rank assembles other points."""
        return rf.CallbackProblem(self.matrix, independent=True)

    def fast_problem(self, coarse: "Cavity", highest: float) -> rf.CallbackProblem:
        """Return T(z) as an `operator` for z up to ``highest``, preconditioned on a coarser mesh."""
        prolongation = coarse._values_at(self._nodes)
        mass, coarse_mass = (splu(cavity._mass.astype(complex).tocsc()) for cavity in (self, coarse))

        def preconditioner(z: complex) -> LinearOperator:
            factors = la.lu_factor(coarse.matrix(z), overwrite_a=True)

            def solve(load: Any) -> Any:
                # T is about half the mass matrix on all that the coarse mesh cannot show.
                part = prolongation.T @ load
                return 2 * mass.solve(load) + prolongation @ (
                    la.lu_solve(factors, part) - 2 * coarse_mass.solve(part)
                )

            return LinearOperator(self._mass.shape, solve, dtype=complex)

        return rf.CallbackProblem(lambda z: self.operator(z, highest), preconditioner=preconditioner)

    def matrix(self, z: complex) -> Any:
        """Return T(z) as an array."""
        layer = _from_ngsolve(self._layer(z, use_fmm=False)).toarray()
        return self._mass / 2 + self._hierarchical.T @ layer @ self._hierarchical

    def operator(self, z: complex, highest: float) -> LinearOperator:
        """Return T(z) by the fast multipole method.

        Its tree and orders are those for ``highest``. Left to follow z, they would make T jump.
        """
        stretch = highest / abs(z)
        layer = self._layer(
            z,
            fmm_minorder=_MULTIPOLES,
            fmm_order_factor=_PER_WAVENUMBER * stretch,
            fmm_split_kr=_LARGEST_LEAF / stretch,
        )
        given, image = layer.CreateRowVector(), layer.CreateColVector()

        def apply(pressure: Any) -> Any:
            given.FV().NumPy()[:] = self._hierarchical @ pressure.ravel()
            with ngsolve.TaskManager():
                layer.Mult(given, image)
            return self._mass @ pressure.ravel() / 2 + self._hierarchical.T @ image.FV().NumPy()

        return LinearOperator(self._mass.shape, apply, dtype=complex)

    def _layer(self, z: complex, **settings: Any) -> Any:
        pressure, test = self._space.TnT()
        with ngsolve.TaskManager():
            potential = HelmholtzDL(pressure * _WALLS, complex(self.wavenumber * z), **settings)
            return (potential * test * _WALLS).mat

    @cached_property
    def _space(self) -> Any:
        mesh = netgen.meshing.Mesh(dim=3)
        mesh.AddPoints(np.ascontiguousarray(self.points, float))
        mesh.AddElements(
            2, mesh.AddRegion("walls", dim=2), np.ascontiguousarray(self.triangles, np.int32), base=0
        )
        return ngsolve.H1(ngsolve.Mesh(mesh), order=2, complex=True)

    @cached_property
    def _edges(self) -> Any:
        """The two corners of each edge, in NGSolve's order."""
        return np.array([[corner.nr for corner in edge.vertices] for edge in self._space.mesh.edges])

    @property
    def _nodes(self) -> Any:
        return np.vstack([self.points, self.points[self._edges].mean(axis=1)])

    @cached_property
    def _hierarchical(self) -> Any:
        """Takes nodal values to NGSolve's coefficients. An edge's own function is −1/8 at its middle."""
        corners, edges = len(self.points), len(self._edges)
        ends = sp.csr_array(
            (np.ones(2 * edges), self._edges.ravel(), 2 * np.arange(edges + 1)), (edges, corners)
        )
        return sp.block_array(
            [[sp.eye_array(corners), None], [4 * ends, -8 * sp.eye_array(edges)]], format="csr"
        )

    @cached_property
    def _mass(self) -> Any:
        pressure, test = self._space.TnT()
        mass = _from_ngsolve(ngsolve.BilinearForm(pressure * test * ngsolve.ds).Assemble().mat).real
        return self._hierarchical.T @ mass @ self._hierarchical

    def _values_at(self, places: Any) -> Any:
        """Return the matrix that takes the unknowns to the pressure at points of the surface."""
        cells, feet = self._surface().find_closest_cell(places, return_closest_point=True)
        corners = self.triangles[cells]
        origins, sides = self.points[corners[:, 0]], np.diff(self.points[corners[:, [1, 0, 2]]], axis=1)
        along = (np.linalg.pinv(sides.mT) @ (feet - origins)[:, :, None])[:, :, 0] * [-1, 1]
        shares = np.column_stack([1 - along.sum(axis=1), along])
        numbers = {
            tuple(sorted(ends)): len(self.points) + edge for edge, ends in enumerate(self._edges.tolist())
        }
        middles = np.array(
            [
                [numbers[tuple(ends)] for ends in sides]
                for sides in np.sort(self.triangles[:, _SIDES]).tolist()
            ]
        )
        values = np.hstack([shares * (2 * shares - 1), 4 * shares[:, _SIDES].prod(axis=2)])
        columns = np.hstack([corners, middles[cells]])
        return sp.csr_array(
            (values.ravel(), columns.ravel(), 6 * np.arange(len(places) + 1)), (len(places), self.unknowns)
        )

    def _surface(self) -> Any:
        import pyvista

        return pyvista.PolyData.from_regular_faces(self.points, self.triangles)

    def genuine(self, spectrum: rf.Spectrum) -> Any:
        """Return for each eigenvalue whether it is a mode of the cavity. Collective.

        The equation also has the resonances of the space outside a soft body. A true mode's field
        is nil outside the surface, and theirs is not, so the two sides are compared.
        """
        vectors = spectrum.gather_vectors()

        def compare() -> Any:
            corners = self.points[self.triangles]
            areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
            middles = (corners + np.roll(corners, 1, axis=1)).reshape(-1, 3) / 2
            dipoles, pressures = np.repeat(areas / 3, 3, axis=0), self._values_at(middles) @ vectors
            chosen = slice(None, None, max(1, len(areas) // 50))
            steps = areas[chosen] / np.linalg.norm(areas[chosen], axis=1, keepdims=True) ** 0.5
            rays = (
                np.vstack([corners[chosen].mean(axis=1) + side * steps for side in (1, -1)])[:, None]
                - middles
            )
            distances, slants = np.linalg.norm(rays, axis=2), (rays * dipoles).sum(axis=2)
            ratios = []
            for z, pressure in zip(spectrum.eigenvalues, pressures.T, strict=True):
                phases = 1j * self.wavenumber * z * distances
                field = (np.exp(phases) * (1 - phases) * slants / distances**3) @ pressure
                outside, inside = np.linalg.norm(field.reshape(2, -1), axis=1)
                ratios.append(outside / inside)
            return np.array(ratios) < _LEAKY

        return once(compare)

    def draw(self, spectrum: rf.Spectrum, indices: Any, unit: str, file: Path) -> None:
        """Draw the pressure of some modes on the surface. Collective."""
        vectors = spectrum.gather_vectors()

        def work() -> None:
            import pyvista

            columns = math.ceil(math.sqrt(len(indices)))
            rows = math.ceil(len(indices) / columns)
            with pyvista.vtk_verbosity("error"):
                plotter = pyvista.Plotter(
                    shape=(rows, columns),
                    off_screen=True,
                    window_size=[420 * columns, 300 * rows],
                    border=False,
                )
                for place, index in enumerate(indices):
                    pressure = (vectors[:, index] / vectors[abs(vectors[:, index]).argmax(), index]).real
                    plotter.subplot(*divmod(place, columns))
                    plotter.add_mesh(
                        self._surface(),
                        scalars=pressure[: len(self.points)],
                        cmap="coolwarm",
                        clim=(-1, 1),
                        show_scalar_bar=False,
                        ambient=0.3,
                    )
                    plotter.add_text(
                        f"Mode {index}: {spectrum.eigenvalues[index].real:.5g} {unit}", font_size=9
                    )
                    plotter.view_vector((-0.6, -1, 0.5))
                    plotter.camera.zoom(1.3)
                plotter.screenshot(file)
                plotter.close()

        once(work)


def _from_ngsolve(matrix: Any) -> Any:
    values, columns, pointers = (np.array(part) for part in matrix.CSR())
    return sp.csr_array((values, columns, pointers.astype(np.int64)), matrix.shape)
