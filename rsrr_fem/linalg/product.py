"""Products of a large real sparse matrix with a block, by a kernel compiled for this processor.

SciPy's own product is built for any processor, and would take a quarter of a large solve. The
compiler is there already, for the forms. Where it fails, SciPy does the work.
"""

import ctypes
import os
import shlex
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, times

_WORTH_COMPILING = 1_000_000


@cache
def kernel() -> Any:
    """Return the compiled function, or None. Each process compiles its own, in a third of a second."""
    flags = "-O3", "-march=native", "-shared", "-fPIC"
    try:
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder, "product.so")
            command = [
                *shlex.split(os.environ.get("CC", "cc")),
                *flags,
                str(Path(__file__).with_suffix(".c")),
                "-o",
                str(library),
            ]
            subprocess.run(command, check=True, capture_output=True, timeout=60)
            function = ctypes.CDLL(str(library)).product
    except (OSError, subprocess.SubprocessError):
        return None
    function.argtypes, function.restype = [ctypes.c_int] * 2 + [ctypes.c_void_p] * 6, None
    return function


def product(matrix: Any, block: Array) -> Array:
    """Return A X for a CSR matrix."""
    if not _suits(matrix):
        return times(matrix, block)
    block = np.ascontiguousarray(block, np.result_type(block, float))
    return _run(matrix, block, None, np.empty((matrix.shape[0], block.shape[1]), block.dtype))


def add_product(total: Array, matrix: Any, block: Array, factors: Array) -> None:
    """Add (A X) diag(factors) to a complex block in C order."""
    if _suits(matrix):
        _run(matrix, np.ascontiguousarray(block, complex), np.full(block.shape[1], factors, complex), total)
    else:
        total += times(matrix, block) * factors


def _suits(matrix: Any) -> bool:
    plain = matrix.dtype == float and matrix.indices.dtype == matrix.indptr.dtype == np.int32
    return bool(plain and matrix.nnz >= _WORTH_COMPILING and kernel() is not None)


def _run(matrix: Any, block: Array, factors: Array | None, result: Array) -> Array:
    arrays = matrix.indptr, matrix.indices, matrix.data, block, factors, result
    assert (len(result), len(block)) == matrix.shape and (result.shape[1], result.dtype) == (
        block.shape[1],
        block.dtype,
    )
    assert all(array is None or array.flags.c_contiguous for array in arrays)
    kernel()(
        len(result),
        block.shape[1] * block.itemsize // 8,
        *(None if array is None else array.ctypes.data for array in arrays),
    )
    return result
