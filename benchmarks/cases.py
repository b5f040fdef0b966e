"""The structures of the benchmark. Their meshes and matrices are made once, and kept in a folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import scipy.sparse as sp

import rsrr_fem as rf
from meshes import fitting, layers
from models.common import ALUMINIUM, ZN1

SHIFT = rf.WLF(reference=25, c1=8.86, c2=146.6)
"""For the sweep. These are made-up constants of a usual size: the paper gives none for ZN1."""


@dataclass(frozen=True)
class Case:
    """A structure of aluminium and ZN1, and a band in Hz."""

    name: str
    size: float
    band: tuple[float, float]

    def mesh(self, folder: Path) -> Path:
        """Return the mesh's path, meshing first if need be."""
        path = folder / f"{self.name}-{self.size}.msh"
        if path.exists():
            return path
        if self.name == "plate":
            return layers.build(
                path, 0.6, 0.4, [("aluminium", 0.004), ("polymer", 0.001), ("aluminium", 0.002)], self.size
            )
        return fitting.build(path, self.size)

    def structure(self, folder: Path, temperature: float | None = None) -> rf.Structure:
        """Return the structure."""
        materials = {"aluminium": ALUMINIUM, "polymer": replace(ZN1, shift=SHIFT)}
        supports = [rf.Clamp("root" if self.name == "plate" else "base")]
        return rf.Structure(self.mesh(folder), materials, supports, temperature=temperature)

    def matrices(self, folder: Path) -> list[Any]:
        """Return K, Kv and M for the peers. The first call must be in serial."""
        paths = [self.mesh(folder).with_suffix(f".{name}.npz") for name in ("K", "Kv", "M")]
        if not paths[-1].exists():
            for path, matrix in zip(paths, self.structure(folder).problem.matrices, strict=True):
                sp.save_npz(path, matrix.sparse().rows(), compressed=False)
        return paths


CASES = {
    case.name: case
    for case in (
        Case("plate", 0.0125, (10, 1000)),
        Case("fitting-small", 0.055, (200, 800)),
        # A tenth of the million's unknowns. Its mesh is stiffer, so as many modes take a wider band.
        Case("fitting-tenth", 0.055, (200, 907)),
        Case("fitting", 0.031, (200, 800)),
        Case("fitting-million", 0.0135, (200, 800)),
    )
}
