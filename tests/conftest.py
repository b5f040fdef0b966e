import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("NGS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")
os.environ.pop("DISPLAY", None)

import pytest
from hypothesis import HealthCheck, settings

import rsrr_fem as rf
from meshes import layers, sandwich_beam
from models.common import ALUMINIUM, COMM, ZN1, once

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def folder(tmp_path):
    """A fresh folder, the same on every rank."""
    return Path(COMM.bcast(tmp_path))


@pytest.fixture(scope="session")
def box(tmp_path_factory):
    """Meshes a box of one group "solid", or of the layers given, and returns its path."""

    def build(length, width, height, size, **options):
        stack = [("solid", height)] if isinstance(height, float | int) else height
        path = tmp_path_factory.mktemp("box") / "box.msh"
        return once(lambda: layers.build(path, length, width, stack, size, **options))

    return build


@pytest.fixture(scope="session")
def stub(box):
    """The mesh of a short, thick sandwich, which is quick to solve and well conditioned."""
    return box(0.12, 0.03, [("faces", 0.004), ("core", 0.002), ("faces", 0.002)], 0.03)


@pytest.fixture(scope="session")
def beam(tmp_path_factory):
    path = tmp_path_factory.mktemp("beam") / "beam.msh"
    once(lambda: sandwich_beam.build(path, 0.025))
    return rf.Structure(path, {"faces": ALUMINIUM, "core": ZN1}, [rf.Clamp("root")])


@pytest.fixture(scope="session")
def beam_modes(beam):
    return beam.modes(100, 1000)


@pytest.fixture(scope="session")
def nlevp_folder():
    path = Path(os.environ.get("NLEVP", Path(__file__).parents[2] / "shared" / "nlevp"))
    if not (path / "cases.json").exists():
        pytest.skip("the NLEVP problems are absent: set NLEVP to their folder")
    return path
