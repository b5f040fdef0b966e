"""The number of zeros of a determinant within a polygon, by the argument principle."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..nep.polygon import Polygon

_OFF_CENTRE = 0.4871


class Sample(NamedTuple):
    """log det T and its derivative at a point."""

    point: complex
    log: complex
    slope: complex


def initial_marks(graded: Array, given: Iterable[float] = ()) -> list[float]:
    """Return a value of t within each gap of ``graded`` that holds none of those ``given``."""
    edges = np.unique([*graded, *np.linspace(0, 1, 17)])
    empty = np.histogram(list(given), edges)[0] == 0
    return list((edges[:-1] + _OFF_CENTRE * np.diff(edges))[empty])


def winding_number(
    polygon: Polygon,
    sample: Callable[[complex, complex], Sample],
    samples: dict[float, Sample],
    known: Array,
    most: int,
) -> int | None:
    """Return the winding number of det T(z) / Π (z − known) along a polygon's edge.

    A step is trusted when the change of the logarithm, in size and in phase, is what its
    derivatives at both ends predict. Other steps are halved. Dividing out known eigenvalues
    makes the function smooth however near the edge they are, and a result of zero then means
    that they are all there are.

    Args:
        polygon: The path.
        sample: Evaluates a point, given the step of the path on which it lies.
        samples: The starting points, by their values of t.
        known: The eigenvalues to divide out, inside or outside.
        most: How many more points may be evaluated.

    Returns:
        The number, or None if the phase cannot be followed.
    """

    def deflated(found: Sample) -> Sample:
        offsets = found.point - known
        with np.errstate(all="ignore"):
            return Sample(found.point, found.log - np.log(offsets).sum(), found.slope - (1 / offsets).sum())

    nodes = [(t, deflated(samples[t])) for t in sorted(samples)]
    ahead = [(nodes[0][0] + 1, nodes[0][1]), *nodes[:0:-1]]
    (t, here), turned = nodes[0], 0.0
    while ahead:
        next_t, there = ahead[-1]
        step = there.point - here.point
        predicted = (here.slope + there.slope) / 2 * step
        surprise = there.log - here.log - predicted
        if np.isfinite(surprise):
            surprise = complex(surprise.real, math.remainder(surprise.imag, 2 * math.pi))
        if abs(surprise) < 0.3 and abs((there.slope - here.slope) * step) < 2:
            turned += (predicted + surprise).imag
            t, here = ahead.pop()
        elif most == 0 or abs(step) < 1e-14 * max(abs(here.point), 1e-3 * polygon.size):
            return None
        else:
            most -= 1
            middle = t + _OFF_CENTRE * (next_t - t)
            ahead.append((middle, deflated(sample(complex(polygon.at(middle)), step))))
    return round(turned / (2 * math.pi))
