"""Distributed matrices, bases and factorisations, against dense NumPy. These run on several ranks too."""

from contextlib import closing

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from models.common import COMM
from rsrr_fem.linalg.basis import Basis, tall_svd
from rsrr_fem.linalg.cmumps import SingleMumps, is_known
from rsrr_fem.linalg.convert import distribute
from rsrr_fem.linalg.direct import SingularError
from rsrr_fem.linalg.factorise import factorisation
from rsrr_fem.linalg.groups import choose_groups
from rsrr_fem.linalg.layout import Layout
from rsrr_fem.linalg.mumps import Mumps
from rsrr_fem.linalg.product import add_product, kernel, product
from rsrr_fem.linalg.terms import Terms

pytestmark = pytest.mark.parallel


@given(
    st.integers(0, 1000), st.integers(1, 40), st.sampled_from([0.1, 1.0]), st.sampled_from([float, complex])
)
def test_products(seed, n, density, dtype):
    rng, layout = np.random.default_rng(seed), Layout.even(COMM, n)
    whole, block = (
        sp.random_array((n, n), density=density, dtype=dtype, rng=rng),
        rng.normal(size=(n, 3)) * (1 + 2j),
    )
    matrix = distribute(whole, layout, "A")
    assert np.allclose(matrix.apply(block[layout.owned]), (whole @ block)[layout.owned])
    assert np.allclose(matrix.apply(block[layout.owned], transpose=True), (whole.T @ block)[layout.owned])
    assert distribute(whole + whole.T, layout, "A").parity == 1


@pytest.mark.parametrize("width", [1, 2, 3, 7, 16, 21, 63])
def test_the_compiled_product_agrees_with_scipy(width):
    rng = np.random.default_rng(width)
    triples = sp.kron(sp.random_array((333, 1000), density=0.2, rng=rng), rng.normal(size=(3, 3)))
    rows = sp.vstack(
        [sp.csr_array((4, 3000)), triples, sp.random_array((1000, 3000), density=0.2, rng=rng)], "csr"
    )
    block, factors = (
        rng.normal(size=(3000, 2 * width)).view(complex),
        rng.normal(size=2 * width).view(complex),
    )
    total = np.ones((2003, width), complex)
    add_product(total, rows, block, factors)
    assert kernel() is not None
    assert np.allclose(total, 1 + rows @ block * factors)
    assert np.allclose(product(rows, block.real), rows @ block.real)


@pytest.mark.parametrize("real", [True, False])
def test_a_basis_stays_orthonormal_under_cancellation(real):
    layout = Layout.even(COMM, 300)
    basis, block = Basis(layout, real, room=4), layout.random(3, 0) * (1 + 0j)
    for step in range(1, 12):
        block = block + 1e-9 * (layout.random(3, step) + 1j * layout.random(3, 100 + step))
        basis.extend(basis.remainder(block), 1e-12)
    columns = basis.expand(np.eye(basis.size))
    assert basis.size > 30
    assert abs(basis.project(columns) - np.eye(basis.size)).max() < 1e-8
    assert layout.norms(basis.remainder(block)).max() < 1e-7


@pytest.mark.parametrize(("doubles", "first"), [(0, 0), (5, 0), (5, 3), (5, 7), (12, 2)])
def test_single_precision_rounds_only_the_later_columns(doubles, first):
    layout = Layout.even(COMM, 5000)
    basis, given, block = Basis(layout, True, room=4), layout.random(12, 0), (1 + 2j) * layout.random(3, 1)
    basis.append(given[:, :doubles])
    basis.go_single(room=2)
    stored = np.hstack([given[:, :doubles], basis.append(given[:, doubles:])])
    assert np.array_equal(stored[:, doubles:], given[:, doubles:].astype(np.float32))
    assert np.array_equal(basis.columns(slice(first, 9)), stored[:, first:9])
    errors = abs(basis.project(block, first) - layout.sum(stored[:, first:].T @ block)).max(axis=1)
    assert (errors < np.where(np.arange(first, 12) < doubles, 1e-10, 1e-2)).all()
    mixing = np.random.default_rng(0).normal(size=(12, 4)).view(complex)
    assert np.allclose(basis.expand(mixing[first:], first), stored[:, first:] @ mixing[first:], 0, 1e-5)
    whole, early = basis.expand_all([mixing, mixing[:doubles, :1]])
    assert np.allclose(whole, stored @ mixing, 0, 1e-5)
    assert np.allclose(early, stored[:, :doubles] @ mixing[:doubles, :1], 0, 1e-13)


def test_tall_svd_resolves_tiny_singular_values():
    layout, values = Layout.even(COMM, 50), np.logspace(0, -13, 20)
    rng = np.random.default_rng(0)
    whole = np.linalg.qr(rng.normal(size=(50, 20)))[0] * values @ np.linalg.qr(rng.normal(size=(20, 20)))[0]
    assert tall_svd(layout, whole[layout.owned])[1] == pytest.approx(values, rel=1e-2, abs=0)


def grid_terms(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    wholes = [sp.kronsum(line, line), sp.eye_array(side**2)]
    layout = Layout.even(COMM, side**2)
    return wholes, Terms.plain([distribute(whole, layout, "A") for whole in wholes])


def test_one_analysis_serves_all_points():
    wholes, terms = grid_terms(12)
    block = np.ones((144, 2))
    with closing(Mumps(terms, {}, determinant=True)) as solver:
        assert solver.memory(np.ones(2)) > 0
        for z in 0.3j, 2 + 1j, 5.1:
            solver.factorise(np.array([1, -z]))
            whole = (wholes[0] - z * wholes[1]).toarray()
            assert np.allclose(
                solver.solve(block[terms.layout.owned]), np.linalg.solve(whole, block)[terms.layout.owned]
            )
            assert np.exp(solver.log_determinant()) == pytest.approx(np.linalg.det(whole), rel=1e-9, abs=0)
        assert solver.analyses == 1
        assert solver.ksp.getPC().getType() == "cholesky"


@pytest.mark.parametrize("options", [{}, {"mat_mumps_icntl_14": 30}], ids=["direct", "through-petsc"])
@pytest.mark.parametrize(("size", "symmetric"), [(2, True), (150, True), (150, False)])
def test_rough_solves_are_good_to_single_precision(size, symmetric, options):
    rng, layout = np.random.default_rng(size), Layout.even(COMM, size)
    random = sp.random_array((size, size), density=0.05, rng=rng)
    scales = sp.diags_array(10.0 ** rng.uniform(24, 26, size))
    wholes = [scales @ whole @ scales for whole in (random + symmetric * random.T, sp.eye_array(size))]
    terms = Terms.balanced([distribute(whole, layout, "A").sparse() for whole in wholes], np.array([1, 20]))
    block = rng.normal(size=(size, 6)).view(complex)[layout.owned] * [1e-60, 0, 1e60]
    assert terms.symmetric == symmetric
    with closing(factorisation(terms, options, rough=True)) as solver:
        assert isinstance(solver, SingleMumps) == (is_known() and not options)
        solver.memory(np.array([0, 1]))  # A coefficient of zero must not thin the pattern.
        for coefficients in np.array([[1, 20j], [2 - 1j, 30]]):
            solver.factorise(coefficients)
            for transpose in False, True:
                misfit = terms.combine(coefficients, solver.solve(block, transpose), transpose) - block
                assert (layout.norms(misfit) <= 1e-5 * layout.norms(block)).all()
        with pytest.raises(SingularError):
            solver.factorise(np.zeros(2))
        solver.factorise(coefficients)
        assert np.allclose(
            terms.combine(coefficients, solver.solve(block))[:, 2] / 1e60, block[:, 2] / 1e60, atol=1e-4
        )


def test_workspace_errors_are_retried():
    """A nearly zero diagonal delays pivots, which the analysis cannot foresee."""
    wholes, terms = grid_terms(60)
    block = np.ones((3600, 1))
    with closing(Mumps(terms, {"mat_mumps_icntl_14": 0, "mat_mumps_cntl_1": 0.49})) as solver:
        solver.memory(np.ones(2))
        solver.factorise(np.array([1, -4.0001]))
        solution = terms.layout.gather(solver.solve(block[terms.layout.owned]), to_all=True)
        assert solver.analyses > 1
    assert np.allclose((wholes[0] - 4.0001 * wholes[1]) @ solution, block)


@pytest.mark.parametrize(
    ("ranks", "unknowns", "needed", "expected"),
    [
        (2, 10**6, 1, 1),
        (16, 10**5, 1, 4),
        (16, 10**5, 40, 2),
        (16, 10**5, 90, 1),
        (256, 10**7, 10, 8),
        (7, 10**4, 1, 1),
    ],
)
def test_groups_follow_size_and_memory(ranks, unknowns, needed, expected):
    assert choose_groups(ranks, unknowns, needed, free=100) == expected
