"""What users give as ``preconditioner=``."""

from collections.abc import Callable
from typing import Any

from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator

from ..arrays import Array
from ..errors import Error
from .agreement import together
from .convert import distribute
from .layout import Layout
from .matrices import Matrix, Operator

type Approximation = Callable[[complex], Matrix | None]
"""Gives at a point a sparse matrix near T, an `Operator` near its inverse, or None. Collective."""


def unpreconditioned(_: complex) -> None:
    """The `Approximation` of a problem that has none."""


def approximation_of(given: Any, layout: Layout) -> Approximation:
    """Return a matrix, an operator or a function of z that gives either, in one form. Collective."""
    if given is None:
        return unpreconditioned
    if isinstance(given, LinearOperator | PETSc.Mat) or not callable(given):
        constant = _converted(given, layout, "The preconditioner")
        return lambda _: constant

    def at(z: complex) -> Matrix:
        with together(layout.comm):
            try:
                near = given(z)
            except Exception as cause:
                raise Error(
                    f"The preconditioner failed at z = {z:.6g}. {type(cause).__name__}: {cause}. A function "
                    "is called with z. If yours takes a vector, wrap it in a LinearOperator."
                ) from cause
        return _converted(near, layout, f"The preconditioner at z = {z:.6g}")

    return at


def _converted(given: Any, layout: Layout, name: str) -> Matrix:
    matrix = distribute(given, layout, name)
    if not isinstance(matrix, Operator):
        return matrix.sparse()
    if not (isinstance(given, LinearOperator) and getattr(given.dtype, "kind", "") == "f"):
        return matrix

    def by_parts(vector: Array) -> Array:
        return given.matvec(vector.real.copy()) + 1j * given.matvec(vector.imag.copy())

    # Real factors, such as SuperLU's, refuse a complex vector or drop its imaginary part.
    return distribute(LinearOperator(given.shape, by_parts, dtype=complex), layout, name)
