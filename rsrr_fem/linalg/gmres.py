"""Flexible GMRES for several loads that share one Krylov space, and when to give up on a solve.

This is the adaptive simpler GMRES of Jiránek and Rozložník (2010). PETSc's and SciPy's start anew
for each load, or take products to carry a space over.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import EPS, Array
from ..errors import Error
from .basis import Basis
from .direct import SingularError
from .layout import Layout

RESTART, MOST_STEPS = 1000, 5000
CURE = (
    "Give the problem a better preconditioner=: a matrix near T, a LinearOperator near its inverse, "
    'or a function of z that returns either. To let it run longer, give petsc_options={"ksp_max_it": N}.'
)
_FIRST_VERDICT, _HOPELESS = 300, 2 * RESTART
"""From so many steps on, a solve is given up if at its present rate it would restart twice."""
_STAGNANT = 0.9
"""A residual that keeps this share of its size is nearly the last one, and gives no new direction."""
_ROOM = 32


def is_hopeless(history: Sequence[float], target: float, unknowns: int) -> bool:
    """Whether to give up a solve that has had these residuals. One that needs no restart must converge."""
    steps, now = len(history) - 1, history[-1]
    if steps < _FIRST_VERDICT or unknowns <= RESTART or now <= target:
        return False
    rate = math.log(history[steps // 2] / now) / (steps / 2)
    return rate * max(_HOPELESS - steps, steps) < math.log(now / target)


def gmres(
    layout: Layout,
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    loads: Array,
    target: float,
    most_steps: int | None = None,
) -> Array:
    """Return solutions whose residuals are no longer than ``target``. Collective.

    The matrix's rows must have about unit length. Raises `SingularError` if it or the preconditioner is.
    """
    solutions, residuals = np.zeros_like(loads), loads.copy()
    directions, images = (Basis(layout, False, _ROOM) for _ in range(2))
    for column in range(loads.shape[1]):
        history, image = [float(layout.norms(residuals[:, [column]])[0])], None
        while history[-1] > target and images.size < layout.size:
            steps = len(history) - 1
            if steps >= (most_steps or MOST_STEPS) or (
                not most_steps and is_hopeless(history, target, layout.size)
            ):
                raise Error(_failure(history, target))
            if images.size == RESTART:
                directions, images = (Basis(layout, False, _ROOM) for _ in range(2))
            if image is None or history[-1] < _STAGNANT * history[-2]:
                image = residuals[:, [column]] / history[-1]
            direction = precondition(image)
            first, image = images.split(apply(direction))
            second, image = images.split(image)
            direction = direction - directions.expand(first + second)
            if not (length := layout.norms(image)[0]) > EPS * layout.norms(direction)[0]:
                raise SingularError("GMRES has broken down.")
            directions.append(direction := direction / length)
            images.append(image := image / length)
            shares = layout.sum(image.conj().T @ residuals)
            solutions += direction * shares
            residuals -= image * shares
            history.append(float(layout.norms(residuals[:, [column]])[0]))
    return solutions


def _failure(history: Sequence[float], target: float) -> str:
    return (
        f"GMRES did not converge: {len(history) - 1} products cut its residual by a factor of "
        f"{history[0] / history[-1]:.3g}, where {history[0] / target:.0e} is needed. {CURE}"
    )
