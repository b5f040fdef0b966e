"""Dense callbacks from bempp-cl. One test does it all, since Numba compiles anew in each process."""

import numpy as np
import pytest

import rsrr_fem as rf
from models import car_cabin, sphere
from models.common import difference


def test_rigid_sphere_and_cabin(folder):
    errors = []
    for refinements in 1, 2:
        cavity = sphere.cavity(refinements)
        spectrum = rf.solve(cavity.problem(), sphere.REGION, tol=1e-6)
        assert cavity.genuine(spectrum).all()
        assert [
            len(part)
            for part in np.split(
                spectrum.eigenvalues, np.flatnonzero(np.diff(spectrum.eigenvalues.real) > 0.01) + 1
            )
        ] == [3, 5]
        assert spectrum.work.assemblies < 30
        errors.append(difference(spectrum.eigenvalues, sphere.exact()))
    assert errors[1] < 0.015
    assert errors[0] / errors[1] > 3

    # The zero of the spherical Hankel function h_2 is a resonance of the outside, five times over.
    outside = rf.solve(cavity.problem(), rf.Ellipse(0.87 - 1.5j, 0.2), tol=1e-6)
    assert outside.eigenvalues == pytest.approx([np.sqrt(3) / 2 - 1.5j] * 5, rel=0.02)
    assert not cavity.genuine(outside).any()

    _, spectrum, genuine, expected = car_cabin.solve(folder, 0.4, 40, 170)
    assert len(expected) >= 4
    assert spectrum.eigenvalues[genuine].real == pytest.approx(expected, rel=0.02)
