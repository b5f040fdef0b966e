"""The steps of the benchmark's sweep. They are apart from the cases, whose import starts MPI."""

import numpy as np

TEMPERATURES = np.linspace(10, 40, 20)
"""The sweep's steps, over which the polymer's modulus changes seventeenfold."""
CHECKED_STEP = 6
"""The step that is compared with a single solve. It gets no factors of its own."""
