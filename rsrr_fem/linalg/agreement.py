"""Ranks fail together: an error on one is raised on all, so that none is left waiting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

from mpi4py import MPI

from ..errors import Error

type Comm = MPI.Intracomm


def as_error(cause: Exception) -> Error:
    """Return an exception as an `Error` that names it."""
    if isinstance(cause, Error):
        return cause
    error = Error(f"{type(cause).__name__}: {cause}")
    error.__cause__ = cause
    return error


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Raise on every rank what the body raises on any. Collective.

    The body must not communicate after a point where only some ranks can fail.
    """
    failure = None
    try:
        yield
    except Exception as cause:
        failure = as_error(cause)
    for rank, found in enumerate(comm.allgather(failure)):
        if found is not None:
            raise failure if failure is not None and rank == comm.rank else found


def on_root[T](comm: Comm, work: Callable[[], T]) -> T:
    """Do ``work`` on rank 0, and give its result or its error to every rank. Collective.

    Decisions made this way are the same on all ranks, whatever their rounding.
    """
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return cast(T, result if comm.size == 1 else comm.bcast(result))


def everywhere(comm: Comm, condition: object) -> bool:
    """Whether ``condition`` holds on all ranks. Collective."""
    return bool(comm.allreduce(bool(condition), op=MPI.LAND))
