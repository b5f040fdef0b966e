"""Saving and picturing, for any result that has shapes on a mesh."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ..errors import Error, integer
from ..files import PathLike
from ..linalg.agreement import Comm, together
from ..output import page, pictures
from ..output.surface import Surface

if TYPE_CHECKING:
    from .shapes import Shapes


class Pictured:
    """All methods are collective, and need no screen. Rank 0 does the work.

    ``field`` chooses among the fields of a problem on a mixed space: "u0", "u1" and so on.
    """

    if TYPE_CHECKING:

        @property
        def _shapes(self) -> Shapes: ...

        def __len__(self) -> int: ...

    def checked(self, index: int) -> int:
        """Return a mode's index counted from the front, or refuse it."""
        if not isinstance(index, numbers.Integral) or not -len(self) <= index < len(self):
            raise Error(
                f"There is no mode {index!r}. "
                + (f"They are numbered 0 to {len(self) - 1}." if len(self) else "There are none.")
            )
        return int(index) % len(self)

    def save(self, path: PathLike) -> None:
        """Write one .vtu file, which PyVista and ParaView open, and `load` reads back."""
        shapes = self._shapes
        root_does(shapes.comm, lambda: shapes._write(path))

    def plot(self, index: int = 0, file: PathLike | None = None, *, field: str | None = None) -> Any:
        """Show a mode, or write it to a .png or .jpg file.

        Without a file it is interactive: in Jupyter, or in a window. With no screen either, it
        goes to a new PNG file in the working folder.
        """
        return self._draw([index], field, lambda surface: pictures.still(surface, file, self.checked(index)))

    def gallery(
        self, file: PathLike | None = None, *, indices: Iterable[int] | None = None, field: str | None = None
    ) -> Any:
        """Show all modes, or some, side by side, or write them to a .png or .jpg file."""
        return self._draw(indices, field, lambda surface: pictures.gallery(surface, file))

    def animate(self, index: int, file: PathLike, *, frames: int = 24, field: str | None = None) -> None:
        """Write one cycle of a mode to a .gif file."""
        count = integer("frames", frames, at_least=2)
        self._draw([index], field, lambda surface: pictures.animation(surface, file, count))

    def to_html(
        self, file: PathLike, *, indices: Iterable[int] | None = None, field: str | None = None
    ) -> None:
        """Write a page that needs nothing else, with all modes or some, moving in 3D."""
        self._draw(indices, field, lambda surface: page.write(surface, self._shapes._table()[0], file))

    def _draw(self, indices: Iterable[int] | None, field: str | None, draw: Any) -> Any:
        chosen = [self.checked(index) for index in (range(len(self)) if indices is None else indices)]
        shapes = self._shapes
        name = next(iter(shapes.fields)) if field is None else field
        if not chosen or name not in shapes.fields:
            raise Error(
                f"There is no field {name!r}, only {', '.join(shapes.fields)}."
                if chosen
                else "There are no modes to draw."
            )
        captions = [shapes._caption(index) for index in chosen]
        values = [shapes.fields[name][index] for index in chosen]
        return root_does(
            shapes.comm,
            lambda: draw(Surface.of(shapes.grid, values, captions, deforms=name == "displacement")),
        )


def root_does(comm: Comm, work: Any) -> Any:
    """Return what ``work`` gives on rank 0, and None elsewhere. Its errors reach all ranks."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return result
