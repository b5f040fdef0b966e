"""Calls a user's assembler, counts the calls, and turns what comes back into our matrices."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..arrays import Array, batches
from ..errors import Error
from ..linalg.agreement import together
from ..linalg.convert import distribute, size_of, spread
from ..linalg.layout import Layout
from ..linalg.matrices import Matrix, Operator
from .problems import CallbackProblem
from .spectrum import Work


class Assembler:
    """T(z) of a callback problem. All methods are collective.

    Attributes:
        layout: How the rows are shared, known from the first call on.
        width: How many points are assembled in the time of one.
    """

    layout: Layout

    def __init__(self, problem: CallbackProblem, work: Work) -> None:
        self.problem, self._work = problem, work
        self.width = problem.comm.size if problem.independent else 1
        self._latest: tuple[complex, Operator] | None = None
        self._overwrites = False
        self._ahead: dict[complex, Matrix] = {}

    def is_matrix_free(self, z: complex) -> bool:
        """Whether T(z) is an operator. If z is asked for next, it is not assembled again."""
        if self.width > 1:
            return False
        self._latest, self._ahead = None, {z: self.passing(z)}
        return isinstance(self._ahead[z], Operator)

    def __call__(self, z: complex) -> Matrix:
        """Return T(z)."""
        return next(self.each([z]))

    def each(self, points: Sequence[complex]) -> Iterator[Matrix]:
        """Yield T at each point."""
        for span in batches(len(points), self.width):
            batch = [complex(z) for z in points[span]]
            if self.width == 1:
                yield self._lasting(batch[0])
                continue
            mine = self._call(batch, batch[self.problem.comm.rank :][:1])
            if not hasattr(self, "layout"):
                with together(self.problem.comm):
                    size = None if mine is None else size_of(mine, "T(z)")
                self.layout = Layout.even(self.problem.comm, self.problem.comm.bcast(size))
            for owner, z in enumerate(batch):
                yield spread(mine, owner, self.layout, f"T({z:.6g})")

    def _call(self, batch: list[complex], mine: list[complex]) -> Any:
        self._work.assemblies += len(batch)
        matrix = None
        with self._work.timing("assembling"), together(self.problem.comm):
            for z in mine:
                try:
                    matrix = self.problem.assemble(z)
                except Error:
                    raise
                except Exception as cause:
                    raise Error(
                        f"The callback failed at z = {z:.6g}. {type(cause).__name__}: {cause}"
                    ) from cause
        return matrix

    def passing(self, z: complex) -> Matrix:
        """Return T(z), to be used only until the next call."""
        if z in self._ahead:
            return self._ahead.pop(z)
        self._ahead.clear()
        given = self._call([z], [z])
        if not hasattr(self, "layout"):
            self.layout = self.problem.layout(given)
        matrix = distribute(given, self.layout, f"T({z:.6g})")

        def counted(block: Array) -> Array:
            self._work.products += block.shape[1]
            with self._work.timing("products"):
                return matrix.apply(block)

        return Operator(self.layout, counted) if isinstance(matrix, Operator) else matrix

    def _lasting(self, z: complex) -> Matrix:
        """Return T(z) in a form that later calls cannot change.

        Entries are copied, but a matrix-free operator cannot be. If the callback turns out to
        overwrite its earlier operators, each is assembled again whenever its turn comes.
        """
        earlier = self._latest if not self._overwrites else None
        before = earlier[1].apply(self.layout.random(1, 4)) if earlier else None
        matrix = self.passing(z)
        if not isinstance(matrix, Operator):
            return matrix
        if earlier and before is not None:
            change = self.layout.norms(earlier[1].apply(self.layout.random(1, 4)) - before)
            self._overwrites = bool(change > 1e-14 * self.layout.norms(before))
        self._latest = z, matrix

        def action(block: Array) -> Array:
            if not self._overwrites:
                return matrix.apply(block)
            if self._latest is None or self._latest[0] != z:
                self._lasting(z)
            assert self._latest is not None
            return self._latest[1].apply(block)

        return Operator(self.layout, action)
