"""Groups of ranks, each with a whole copy of the matrices, that work on different things."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from ..errors import Error
from .layout import Layout
from .matrices import Dense, Sparse
from .terms import Terms

_ROWS_PER_RANK = 25_000
_SHARING = (4, 32)


def choose_groups(ranks: int, unknowns: int, needed: float = 0.0, free: float = 1.0) -> int:
    """Return how many groups to form, if each takes ``needed`` of the ``free`` bytes.

    Ranks share a factorisation for as long as that pays: up to 32 of them, at 25,000 unknowns
    each. The ranks beyond form further groups, as many as fit in memory.
    """
    sharing = np.clip(unknowns // _ROWS_PER_RANK, *_SHARING)
    possible = [n for n in range(1, ranks + 1) if ranks % n == 0]
    return max(n for n in possible if n == 1 or (ranks // n >= sharing and n * needed <= free))


def groups_for_jobs(
    ranks: int, jobs: int, asked: int | None, memory: Callable[[], tuple[float, float]]
) -> int:
    """Return how many groups take some independent jobs: the most that divide those asked for, or that fit.

    ``memory`` gives the bytes that a job needs and those that are free. It is called only if need be.
    """
    if asked is not None:
        _check_divides(asked, ranks)
    possible = [n for n in range(1, jobs + 1) if (asked or ranks) % n == 0]
    if asked is not None or possible == [1]:
        return possible[-1]
    needed, free = memory()
    return max(n for n in possible if n == 1 or n * needed <= free)


def _check_divides(count: int, ranks: int) -> None:
    if ranks % count:
        raise Error(f"groups={count} does not divide the {ranks} ranks.")


class Groups:
    """A split of the ranks into equal groups. All methods are collective over all ranks.

    Each run of ``count`` neighbouring ranks pools its rows, and serves one rank to each group.

    Attributes:
        comm: All ranks.
        index: This rank's group.
        layout: The rows within this rank's group.
    """

    def __init__(self, whole: Layout, count: int) -> None:
        self.comm = comm = whole.comm
        _check_divides(count, comm.size)
        self.count, self.index = count, comm.rank % count
        self.layout = whole
        self._pool = Layout(comm.Split(comm.rank // count), whole.count)  # type: ignore[arg-type]
        if count > 1:
            labels = self.copy(whole.labels)
            self.layout = Layout(comm.Split(self.index), len(labels), labels)  # type: ignore[arg-type]

    def copy(self, block: Array) -> Array:
        """Give each group a copy of a block that all ranks share."""
        return self._pool.gather(block, to_all=True)

    def copy_sparse(self, matrix: Sparse) -> Sparse:
        """Give each group a copy of a matrix."""
        return Sparse(self.layout, sp.vstack(self._pool.comm.allgather(matrix.rows()), "csr"))

    def to_roots[T](self, message: T) -> T:
        """Give each group's first rank what rank 0 has. The other ranks keep their own."""
        return self._pool.comm.bcast(message) if self.layout.comm.rank == 0 else message

    def copy_terms(self, terms: Terms) -> Terms:
        """Give each group a copy of the matrices."""
        if self.count == 1:
            return terms
        copies: list[Sparse | Dense] = []
        for matrix in terms.matrices:
            if isinstance(matrix, Sparse):
                copies.append(self.copy_sparse(matrix))
            elif isinstance(matrix, Dense):
                copies.append(Dense(self.layout, self.copy(matrix.rows())))
            else:
                raise Error("A matrix-free operator cannot be copied to groups of ranks. Use groups=1.")
        multipliers = terms.multipliers and terms.multipliers._replace(rows=self.copy(terms.multipliers.rows))
        return Terms(
            tuple(copies), self.copy(terms.left), self.copy(terms.right), terms.symmetric, multipliers
        )

    def collect(self, block: Array | None, group: int) -> Array:
        """Share among all ranks a block that one group holds."""
        return self._pool.scatter(block if group == self.index else None, group)

    def exchange[T](self, message: T) -> Sequence[T]:
        """Return every group's message. The ranks of a group give the same one."""
        return [message] if self.count == 1 else self._pool.comm.allgather(message)

    def raise_any(self, failure: Error | None) -> None:
        """Raise on all ranks what any group failed with."""
        for found in self.exchange(failure):
            if found is not None:
                raise found

    def close(self) -> None:
        """Free the communicators."""
        self._pool.comm.Free()
        if self.count > 1:
            self.layout.comm.Free()
