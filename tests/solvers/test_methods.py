"""The paper's methods, on its loaded string."""

import numpy as np
import pytest
import scipy.linalg as la

import rsrr_fem as rf
from benchmarks.loaded_string import loaded_string
from rsrr_fem.methods import RSRR, SSCI, SSRI, SSRR, SSFull
from tests.problems import as_callback, check, diagonal, laplacian, mixed, within

TERMS = loaded_string(400)
INTERVAL = rf.Interval(3, 10000)


@pytest.fixture(scope="module")
def expected():
    """(z − 1) T(z) is quadratic, so a dense linearisation solves it."""
    (stiffness, mass, spring), n = (matrix.toarray() for matrix, _ in TERMS), 400
    companion = np.block(
        [
            [np.zeros((n, n)), np.eye(n)],
            [-la.solve(mass, stiffness), la.solve(mass, stiffness + mass + spring)],
        ]
    )
    values = within(INTERVAL, la.eigvals(companion))
    assert len(values) == 32
    assert values.real.min() == pytest.approx(4.48203381, abs=1e-7)
    return values


@pytest.mark.parametrize(
    ("method", "region"),
    [
        (RSRR(100, probes=1), INTERVAL),
        (RSRR(60), rf.Rectangle(3 - 100j, 10000 + 100j)),
        (RSRR(100), rf.Ellipse(5001.5, 4998.5, 500)),
        (RSRR(list(np.linspace(2, 100, 70) ** 2), probes=1), INTERVAL),
        (SSRR(100, probes=4), INTERVAL),
        (SSRI(200, probes=10, moments=10), INTERVAL),
        (SSCI(200, probes=10, moments=10), INTERVAL),
        (SSFull(64), INTERVAL),
    ],
    ids=lambda given: type(given).__name__,
)
def test_each_method_finds_the_32(method, region, expected):
    check(
        rf.solve(rf.SplitProblem(TERMS), region, method=method, tol=1e-7), expected, tol=1e-7, exact_to=1e-8
    )


@pytest.mark.parametrize("name", ["adaptive", "rsrr", "ssrr", "ss-ri", "ss-ci", "ss-full"])
@pytest.mark.parametrize("form", [rf.SplitProblem, as_callback])
def test_by_name(name, form):
    values = np.arange(80) * (0.5 + 0.01j)
    region = rf.Rectangle(2.2 - 1j, 6.2 + 1j)
    check(
        rf.solve(form(mixed(diagonal(values), kind="complex")), region, method=name), within(region, values)
    )


def test_real_points_run_in_real_arithmetic():
    problem = rf.SplitProblem(TERMS)
    real, circled = (rf.solve(problem, INTERVAL, method=kind(50, check=False)).work for kind in (SSRI, SSCI))
    assert (real.factorisations, real.real_factorisations) == (50, 50)
    assert (circled.factorisations, circled.real_factorisations) == (50, 0)


def test_second_stage_reuses_the_first(expected):
    problem = rf.SplitProblem(TERMS)
    first, second = (
        rf.solve(problem, INTERVAL, method=RSRR(38, probes=1, stages=n, check=False)) for n in (1, 2)
    )
    assert second.work.points[:38] == first.work.points
    assert second.work.solves == 38 + len(first)
    assert len(second) == 32
    assert second.residuals.max() < 1e-3 * first.residuals.max()


def test_too_few_probes_raise_with_the_partial_result():
    terms = diagonal([2.5] * 3 + list(range(1, 200)))
    with pytest.raises(rf.IncompleteError, match="RSRR has 4 of the 6") as caught:
        rf.solve(rf.SplitProblem(terms), rf.Interval(1.5, 4.5), method=RSRR(8, probes=1), tol=1e-3)
    assert caught.value.partial.eigenvalues.real == pytest.approx([2, 2.5, 3, 4], rel=1e-3)


def test_points_that_hit_eigenvalues():
    spectrum = rf.solve(
        rf.SplitProblem(diagonal(range(1, 200))), rf.Interval(1.5, 4.5), method=RSRR([2, 3, 4], probes=1)
    )
    check(spectrum, [2, 3, 4])


def test_unchecked_results_claim_no_accuracy():
    terms, values = laplacian(100)
    spectrum = rf.solve(rf.SplitProblem(terms), rf.Interval(0.5, 1), method=RSRR(40, check=False))
    assert spectrum.eigenvalues[spectrum.residuals < 1e-6] == pytest.approx(within(spectrum.region, values))
    assert np.isnan(spectrum.errors).all()


@pytest.mark.parametrize(
    "build",
    [
        lambda: RSRR(0),
        lambda: RSRR([1, 1]),
        lambda: RSRR(probes=1.5),
        lambda: SSCI([1, 2]),
        lambda: SSRR(moments=0),
    ],
)
def test_bad_settings(build):
    with pytest.raises(rf.Error):
        build()
