"""Chooses how to solve with a sum of matrices."""

from collections.abc import Sequence

from .agreement import everywhere
from .cmumps import SingleMumps, is_known
from .direct import DenseLU, Factorisation
from .matrices import Dense, Sparse
from .mumps import Mumps
from .petsc import Configured, MatrixFree, Options
from .terms import Terms

_SMALLEST_ROUGH = 5000


def can_be_rough(terms: Terms, options: Options) -> bool:
    """Whether a single-precision factorisation is on offer and worth its risk."""
    return (
        _kind(terms, options) is Mumps
        and terms.layout.size >= _SMALLEST_ROUGH
        and "pc_precision" not in options
    )


def factorisation(
    terms: Terms,
    options: Options,
    approximation: Sequence[Sparse] = (),
    *,
    rough: bool = False,
    determinant: bool = False,
) -> Factorisation:
    """Return the solver that suits the matrices and the user's PETSc options. Collective."""
    kind = _kind(terms, options)
    if kind is MatrixFree:
        return MatrixFree(terms, options, approximation)
    if kind is Configured:
        return Configured(terms, options)
    if kind is DenseLU:
        return DenseLU(terms)
    if rough and not options and everywhere(terms.layout.comm, is_known()):
        return SingleMumps(terms)
    return Mumps(terms, options, rough, determinant)


def _kind(terms: Terms, options: Options) -> type[Factorisation]:
    if terms.matrix_free:
        return MatrixFree
    direct = options.get("ksp_type", "preonly") == "preonly" and options.get("pc_type", "lu") in (
        "lu",
        "cholesky",
    )
    if not direct or options.get("pc_factor_mat_solver_type", "mumps") != "mumps":
        return Configured
    return DenseLU if any(isinstance(matrix, Dense) for matrix in terms.matrices) and not options else Mumps
