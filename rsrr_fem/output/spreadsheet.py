"""Tables as CSV."""

import csv

from ..arrays import Array
from ..files import PathLike, whole


def write(path: PathLike, columns: dict[str, Array]) -> None:
    """Write columns of numbers under their headings.

    A heading that holds a user's text must begin with words of ours, so that no spreadsheet takes
    it for a formula. Separators in it become spaces, so that none starts a cell in another locale.
    """
    headings = [heading.translate(str.maketrans(";\t\r\n", "    ")) for heading in columns]
    encoding = "ascii" if all(map(str.isascii, headings)) else "utf-8-sig"
    with whole(path) as draft, draft.open("w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        writer.writerows(zip(*(values.tolist() for values in columns.values()), strict=True))
