"""The damped modes of a cantilever with a constrained layer of polymer."""

from pathlib import Path

import rsrr_fem as rf
from meshes import sandwich_beam

from .common import ALUMINIUM, ZN1, once, parser, say


def structure(mesh: Path) -> rf.Structure:
    """Return the beam, clamped at its root."""
    return rf.Structure(mesh, materials={"faces": ALUMINIUM, "core": ZN1}, supports=[rf.Clamp("root")])


def main() -> None:
    """Mesh, solve, print, save and draw."""
    options = parser(__doc__)
    options.add_argument("--size", type=float, default=0.0125, help="the element size in metres")
    given = options.parse_args()

    beam = structure(once(lambda: sandwich_beam.build(given.out / "sandwich_beam.msh", given.size)))
    modes = beam.modes(0, 1500)
    say(beam, modes)
    modes.save(given.out / "sandwich_beam.vtu")
    modes.gallery(given.out / "sandwich_beam.png")
    say(f"Wrote {given.out / 'sandwich_beam.vtu'} and {given.out / 'sandwich_beam.png'}")


if __name__ == "__main__":
    main()
