"""A constrained-layer sandwich beam, 300 mm by 25 mm."""

from pathlib import Path

from . import layers
from .common import command_line

LAYERS = (("faces", 0.003), ("core", 0.001), ("faces", 0.001))


def build(path: str | Path, size: float = 0.0125) -> Path:
    """Mesh the beam with hexahedra, in the groups "faces", "core", "root" and "tip"."""
    return layers.build(path, 0.3, 0.025, LAYERS, size)


if __name__ == "__main__":
    command_line(build, 0.0125)
