"""Results that show as a table, in a terminal and in Jupyter."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from html import escape


class Tabular(ABC):
    """Prints as a table."""

    @abstractmethod
    def _table(self) -> tuple[str, dict[str, list[str]], list[str]]:
        """Return the title, the columns by their headings, and the notes below."""

    def __repr__(self) -> str:
        title, columns, notes = self._table()
        widths = [max(map(len, [heading, *cells])) for heading, cells in columns.items()]
        rows = list(zip(*columns.values(), strict=True))
        lines = ["  ".join(map(str.rjust, row, widths)) for row in (columns, *rows)] if rows else []
        return "\n".join([title, *lines, *notes])

    def _repr_html_(self) -> str:
        title, columns, notes = self._table()
        head = "".join(f"<th>{escape(heading)}</th>" for heading in columns)
        rows = (
            "".join(f"<td>{escape(cell)}</td>" for cell in row) for row in zip(*columns.values(), strict=True)
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        below = "".join(f"<p>{escape(note)}</p>" for note in notes)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f"<p><b>{escape(title)}</b></p>{table}{below}"


def eigenvalue_columns(values: Iterable[complex], errors: Iterable[float]) -> dict[str, list[str]]:
    """Return the columns that list eigenvalues."""
    return {
        "index": [str(index) for index, _ in enumerate(values)],
        "real part": [f"{value.real:.10g}" for value in values],
        "imaginary part": [f"{value.imag:.6g}" for value in values],
        "error estimate": [f"{error:.0e}" for error in errors],
    }
