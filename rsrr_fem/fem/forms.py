"""Checks users' UFL forms, and makes them compile once and in complex arithmetic."""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import compute_form_data
from ufl.algorithms.check_arities import ArityMismatch
from ufl.constantvalue import ComplexValue
from ufl.corealg.traversal import unique_pre_traversal

from ..errors import Error


def space_of(form: Any, name: str) -> Any:
    """Return the space of a bilinear form, or refuse anything else."""
    if not isinstance(form, ufl.Form):
        raise Error(
            f"{name} must be a UFL form, not yet compiled, but is {type(form).__name__}. Is its measure, "
            "such as dx, missing?"
        )
    try:
        arguments = form.arguments()
    except ValueError as cause:
        raise Error(
            f"{name} has terms on different function spaces. Build all terms on one space."
        ) from cause
    if len(arguments) != 2:
        raise Error(
            f"{name} is not bilinear: it needs one trial and one test function, "
            f"but has {len(arguments)} of the two."
        )
    test, trial = (argument.ufl_function_space() for argument in arguments)
    if test != trial:
        raise Error(f"{name} has its trial and test functions on different function spaces.")
    try:
        compute_form_data(form, complex_mode=True)
    except ArityMismatch as cause:
        raise Error(
            f"{name} is not bilinear in its trial and test functions ({str(cause)[:200]}). The test "
            "function must be conjugated: write inner(u, v), not u * v."
        ) from None
    return test


def in_complex(form: Any, mesh: Any, lift: bool = False) -> Any:
    """Replace real constants and functions by complex ones, as the assembler demands.

    With ``lift``, complex numbers become constants too. Forms that differ only in those numbers
    then share their compiled code.
    """
    changes = {}
    for constant in form.constants():
        if constant.value.dtype.kind != "c":
            changes[constant] = fem.Constant(mesh, constant.value.astype(complex))
    for function in form.coefficients():
        if function.x.array.dtype.kind != "c":
            changes[function] = twin = fem.Function(function.function_space, dtype=np.complex128)
            twin.x.array[:] = function.x.array
    for integral in form.integrals() if lift else ():
        for node in unique_pre_traversal(integral.integrand()):
            if isinstance(node, ComplexValue) and node not in changes:
                changes[node] = fem.Constant(mesh, complex(node))
    return ufl.replace(form, changes) if changes else form
