"""A frequency response."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..linalg.agreement import Comm
from ..nep.spectrum import Work
from ..tables import Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Response(Tabular):
    """Steady displacements Re(u · exp(2πi f t)), the same on every rank.

    Attributes:
        frequencies: In Hz.
        displacements: The complex u in m, by frequency, place and direction. They are absolute:
            they include the motion of the base.
        errors: Estimates of the relative error at each frequency.
        places: The places, in words.
        work: Counts and times.
        comm: The ranks that share this result.
    """

    frequencies: Array
    displacements: Array
    errors: Array
    places: tuple[str, ...]
    work: Work
    comm: Comm

    def _table(self) -> tuple[str, dict[str, list[str]], list[str]]:
        amplitudes = np.linalg.norm(self.displacements, axis=2)
        columns = {
            "place": list(self.places),
            "peak (m)": [f"{value:.4g}" for value in amplitudes.max(axis=0)],
            "at (Hz)": [f"{value:.6g}" for value in self.frequencies[amplitudes.argmax(axis=0)]],
        }
        title = (
            f"Response at {len(self.frequencies)} frequencies from {self.frequencies.min():g} "
            f"to {self.frequencies.max():g} Hz"
        )
        return (
            title,
            columns,
            [
                f"Reduced to {self.work.basis_size} vectors, "
                f"with an estimated error of {self.errors.max():.0e}."
            ],
        )
