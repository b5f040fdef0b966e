"""The paper's loaded string, T(z) = K − z M + z / (z − 1) e eᵀ."""

from typing import Any

import numpy as np
import scipy.sparse as sp


def loaded_string(n: int) -> list[tuple[Any, Any]]:
    """Return the terms. The last diagonal entry of K is n: the paper misprints it as 2n."""
    end = sp.csr_array(([1.0], ([n - 1], [n - 1])), (n, n))
    stiffness = n * (sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) - end)
    mass = (sp.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) - 2 * end) / (6 * n)
    return [(stiffness, np.ones_like), (mass, np.negative), (end, lambda z: z / (z - 1))]
