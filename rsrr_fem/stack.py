"""Loads MPI and PETSc in the order that they need, and refuses a stack that cannot work."""

import importlib
import importlib.util
import os

from .errors import Error

_HOW = (
    "rsrr-fem needs DOLFINx 0.11 on a complex-scalar PETSc with MUMPS. On Linux x86_64, run "
    '`pip install ".[binary]"` in the rsrr-fem checkout. With conda, run '
    "`conda env create -f environment.yml`. In the DOLFINx Docker image, run "
    "`source dolfinx-complex-mode`."
)


class StackError(Error, ImportError):
    """DOLFINx or PETSc is missing, or is the wrong build."""


def check(scalar_type: type, dolfinx_version: str) -> None:
    """Refuse a real-scalar or single-precision PETSc, and any DOLFINx but 0.11."""
    if scalar_type.__name__ != "complex128":
        raise StackError(f"This PETSc is built for {scalar_type.__name__} scalars. {_HOW}")
    if dolfinx_version.split(".")[:2] != ["0", "11"]:
        raise StackError(f"This is DOLFINx {dolfinx_version}. {_HOW}")


def _share_cores_politely() -> None:
    """With more ranks than cores, make MPICH's waiting ranks sleep instead of spin."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if int(os.environ.get("MPI_LOCALNRANKS", 1)) > cores > 1:
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "50")


def load() -> None:
    """Import the stack. The binary wheel's own module has to come first."""
    _share_cores_politely()
    try:
        if importlib.util.find_spec("dolfinx_solver"):
            importlib.import_module("dolfinx_solver")
        importlib.import_module("mpi4py.MPI")
        petsc = importlib.import_module("petsc4py.PETSc")
        dolfinx = importlib.import_module("dolfinx")
    except ImportError as cause:
        raise StackError(f"{cause}. {_HOW}") from cause
    check(petsc.ScalarType, dolfinx.__version__)


load()
