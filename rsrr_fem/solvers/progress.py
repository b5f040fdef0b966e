"""A progress bar, in a terminal or in Jupyter."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_PATIENCE = 3.0


class Progress:
    """Shows how far a solve has come. Without a bar it does nothing.

    Attributes:
        done: The share of the whole that is finished.
        share: The share of the whole that the present part makes up.
    """

    def __init__(self, bar: Any = None) -> None:
        self._bar, self.done, self.share = bar, 0.0, 1.0

    def restart(self) -> None:
        """Begin again, for another whole solve."""
        self.done, self.share = 0.0, 1.0
        if self._bar is not None:
            self._bar.n = self._bar.last_print_n = 0

    def report(self, fraction: float, message: str) -> None:
        """Show a message, and that this fraction of the present part is finished."""
        if self._bar is not None:
            reached = 100 * min(self.done + self.share * max(fraction, 0.0), 1.0)
            self._bar.set_postfix_str(message, refresh=False)
            self._bar.update(max(reached - self._bar.n, 0))


@contextmanager
def showing(wanted: bool | None, rank: int) -> Iterator[Progress]:
    """Yield rank 0's bar: at once if ``wanted``, never if False, and after 3 seconds if None."""
    if wanted is False or rank > 0:
        yield Progress()
        return
    if "ipykernel" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    layout = "rsrr-fem {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    delay = 0.0 if wanted else _PATIENCE
    with tqdm(total=100, bar_format=layout, delay=delay, miniters=0, mininterval=0.5, leave=False) as bar:
        yield Progress(bar)
