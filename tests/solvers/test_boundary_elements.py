"""Dense and matrix-free callbacks from NGSolve."""

import numpy as np
import pytest

import rsrr_fem as rf
from models import car_cabin, sphere
from models.common import difference


def test_a_rigid_sphere_converges():
    errors = []
    for refinements in 0, 1:
        cavity = sphere.cavity(refinements)
        spectrum = rf.solve(cavity.problem(), sphere.REGION, tol=1e-6)
        steps = np.flatnonzero(np.diff(spectrum.eigenvalues.real) > 0.01)
        assert (list(steps), len(spectrum)) == ([2], 8)
        assert spectrum.work.assemblies < 30
        errors.append(difference(spectrum.eigenvalues, sphere.exact()))
    assert cavity.genuine(spectrum).all()
    assert errors[1] < 0.015
    assert errors[0] / errors[1] > 3


def test_a_resonance_of_the_outside_is_no_mode():
    """The zero of the spherical Hankel function h_2, five times over."""
    cavity = sphere.cavity(1)
    outside = rf.solve(cavity.problem(), rf.Ellipse(0.87 - 1.5j, 0.2), tol=1e-6)
    assert outside.eigenvalues == pytest.approx([np.sqrt(3) / 2 - 1.5j] * 5, rel=0.02)
    assert not cavity.genuine(outside).any()


def test_a_tiny_cabin_by_fast_multipoles_matches_the_volume_model(folder):
    cavity, problem = car_cabin.problem(folder, 0.7, 145)
    spectrum = rf.solve(problem, rf.Interval(60, 145, half_width=4), tol=1e-4)
    expected = car_cabin.volume_frequencies(folder, 60, 145)
    assert len(expected) >= 3
    assert cavity.genuine(spectrum).all()
    assert spectrum.eigenvalues.real == pytest.approx(expected, rel=0.02)
