"""A rigid cavity by boundary elements from bempp-cl: (I / 2 + D(k)) p = 0 on its surface."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import rsrr_fem as rf

from .common import once

try:
    import bempp_cl.api as bempp
except ImportError as missing:
    raise rf.Error(
        'This model needs bempp-cl. In the rsrr-fem checkout, run: pip install ".[bem]"'
    ) from missing

_LEAKY = 0.3


@dataclass(frozen=True)
class Cavity:
    """A closed surface of triangles whose normals point outwards.

    Attributes:
        points: A row for each node.
        triangles: A row of nodes for each triangle.
        wavenumber: k for z = 1. With 2π / c, the eigenvalues are frequencies in Hz.
    """

    points: Any
    triangles: Any
    wavenumber: float = 1.0

    def _space(self) -> Any:
        return bempp.function_space(bempp.Grid(self.points.T, self.triangles.T), "P", 1)

    def problem(self) -> rf.CallbackProblem:
        """Return T(z), dense and known only by assembling it. Each rank assembles other points."""
        space, operators = self._space(), bempp.operators.boundary
        half = operators.sparse.identity(space, space, space).weak_form().to_sparse().toarray() / 2

        def assemble(z: complex) -> Any:
            layer = operators.helmholtz.double_layer(
                space, space, space, self.wavenumber * z, device_interface="numba"
            )
            return half + layer.weak_form().to_dense()

        return rf.CallbackProblem(assemble, independent=True)

    def genuine(self, spectrum: rf.Spectrum) -> Any:
        """Return for each eigenvalue whether it is a mode of the cavity. Collective.

        The equation also has the resonances of the space outside a soft body. A true mode's field
        is nil outside the surface, and theirs is not, so the two sides are compared.
        """
        vectors = spectrum.gather_vectors()

        def compare() -> Any:
            space = self._space()
            chosen = slice(None, None, max(1, len(self.triangles) // 150))
            centres, steps = (
                space.grid.centroids[chosen],
                (space.grid.normals * np.sqrt(space.grid.volumes)[:, None])[chosen],
            )
            places = np.vstack([centres + steps, centres - steps]).T
            ratios = []
            for z, vector in zip(spectrum.eigenvalues, vectors.T, strict=True):
                potential = bempp.operators.potential.helmholtz.double_layer(
                    space, places, self.wavenumber * z, device_interface="numba"
                )
                outside, inside = np.linalg.norm(
                    potential.evaluate(bempp.GridFunction(space, coefficients=vector)).reshape(2, -1), axis=1
                )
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
                    surface = pyvista.PolyData.from_regular_faces(self.points, self.triangles)
                    plotter.add_mesh(
                        surface,
                        scalars=pressure,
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
