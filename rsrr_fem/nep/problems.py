"""Nonlinear eigenvalue problems T(z) v = 0."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI
from petsc4py import PETSc

from ..errors import Error, freeze
from ..linalg.agreement import Comm
from ..linalg.convert import distribute, layout_of
from ..linalg.layout import Layout
from ..linalg.matrices import Matrix
from ..linalg.preconditioner import Approximation, approximation_of, unpreconditioned
from .functions import Functions, checked
from .spectrum import Spectrum

type Function = Callable[[complex], complex]


class Problem:
    """What `solve` takes."""

    comm: Comm

    def algebraic(self) -> SplitProblem | CallbackProblem:
        """Return the matrices and functions, or the callback, behind this problem."""
        assert isinstance(self, SplitProblem | CallbackProblem)
        return self

    def present(self, spectrum: Spectrum) -> Spectrum:
        """Return a spectrum in the form that this kind of problem offers."""
        return spectrum


def checked_terms(terms: Iterable[tuple[Any, Function]], what: str) -> list[tuple[Any, Function]]:
    """Return the terms as a list of pairs, or refuse them."""
    listed = list(terms) if isinstance(terms, Iterable) else []
    if not listed:
        raise Error(f"Give at least one term, as a list of ({what}, function of z) pairs.")
    for index, term in enumerate(listed):
        if not isinstance(term, tuple | list) or len(term) != 2 or not callable(term[1]):
            raise Error(f"Term {index} must be a pair ({what}, function of z), such as (K, lambda z: 1).")
    return listed


def _lasting(comm: Comm) -> Comm:
    """Return the ranks of PETSc's communicator in one that outlives its matrices."""
    for known in MPI.COMM_WORLD, MPI.COMM_SELF:
        if comm.Compare(known) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    return comm.Split(0, comm.rank)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SplitProblem(Problem):
    """T(z) = Σ f_i(z) A_i. Creating one is collective, and copies the matrices.

    Args:
        terms: Pairs (A_i, f_i). A_i is a SciPy, NumPy or PETSc matrix, or a SciPy
            ``LinearOperator``. Under MPI every rank gives the whole of a matrix that is not
            PETSc's, and keeps its share. f_i takes one complex number, and must be analytic in
            the region searched.
        comm: The ranks that solve together: by default those of the PETSc matrices, or all.
        preconditioner: For when some A_i is matrix-free: a matrix near T, a ``LinearOperator`` near
            its inverse, or a function of z that returns either.
    """

    matrices: tuple[Matrix, ...]
    functions: Functions
    names: tuple[str, ...]
    approximation: Approximation

    def __init__(
        self, terms: Iterable[tuple[Any, Function]], *, comm: Comm | None = None, preconditioner: Any = None
    ) -> None:
        listed = checked_terms(terms, "matrix")
        petsc = [matrix for matrix, _ in listed if isinstance(matrix, PETSc.Mat) and matrix]
        if comm is None:
            comm = _lasting(petsc[0].getComm().tompi4py()) if petsc else MPI.COMM_WORLD
        first = next((index for index, (matrix, _) in enumerate(listed) if petsc and matrix is petsc[0]), 0)
        layout = layout_of(listed[first][0], comm, f"The matrix of term {first}")
        matrices = [
            distribute(matrix, layout, f"The matrix of term {i}") for i, (matrix, _) in enumerate(listed)
        ]
        self._hold(matrices, [function for _, function in listed])
        freeze(self, approximation=approximation_of(preconditioner, layout))

    def _hold(self, matrices: Iterable[Matrix], functions: list[Function], names: Iterable[str] = ()) -> None:
        names = tuple(names) or tuple(f"The function of term {i}" for i in range(len(functions)))
        freeze(self, matrices=tuple(matrices), functions=checked(functions, names), names=names)
        freeze(self, comm=self.matrices[0].layout.comm, approximation=unpreconditioned)

    @staticmethod
    def _of(matrices: Iterable[Matrix], functions: list[Function], names: Iterable[str] = ()) -> SplitProblem:
        """Return the problem of matrices that are distributed already, without copying them."""
        problem = SplitProblem.__new__(SplitProblem)
        problem._hold(matrices, functions, names)
        return problem

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.matrices)} terms, {self.matrices[0].layout.size} unknowns>"


@dataclass(frozen=True, eq=False)
class CallbackProblem(Problem):
    """T(z) known only by assembling it.

    Args:
        assemble: Returns T(z) for one complex z, as anything that `SplitProblem` takes for a
            matrix. It may return the same matrix each time with new entries. It is called only
            in the region searched and on its edge, where T must be analytic.
        comm: The ranks that solve together. They all call ``assemble`` with the same z.
        independent: True if one rank can call ``assemble`` by itself, for a whole matrix.
            The ranks then assemble different points at the same time.
        preconditioner: For when T is matrix-free: a matrix near T, a ``LinearOperator`` near its
            inverse, or a function of z that returns either.
    """

    assemble: Callable[[complex], Any]
    comm: Comm = field(default_factory=lambda: MPI.COMM_WORLD)
    independent: bool = False
    preconditioner: Any = None

    def __post_init__(self) -> None:
        if not callable(self.assemble):
            raise Error(f"assemble must be a function that returns T(z), not {type(self.assemble).__name__}.")

    def layout(self, first: Any) -> Layout:
        """Return how to share the rows, given the first matrix assembled. Collective."""
        return layout_of(first, self.comm, "T(z)")
