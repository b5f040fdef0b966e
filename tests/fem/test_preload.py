"""Preload and centrifugal stress, against beam and ring theory, differences and equivalent solids."""

from dataclasses import replace

import numpy as np
import pytest

import rsrr_fem as rf
from models.common import once
from rsrr_fem.materials.solids import parameters, with_parameter
from tests.decks.bars import Bar, written

METAL = rf.Elastic(200e9, 0.0, 8000)
ROOT = [rf.Clamp("BAR_ROOT")]
STRIP = Bar((1.0, 0.02, 0.005), (24, 1, 1), (0, -0.01, -0.0025))
RIGIDITY, LINE_MASS = 200e9 * 0.02 * 0.005**3 / 12, 8000 * 0.02 * 0.005
UNIT = np.sqrt(RIGIDITY / LINE_MASS) / (2 * np.pi)
EULER = np.pi**2 * RIGIDITY / 4


@pytest.fixture(scope="module")
def strip(tmp_path_factory):
    path = written(once(lambda: tmp_path_factory.mktemp("strip")) / "strip.inp", STRIP.abaqus())
    return lambda supports=ROOT, material=METAL, **more: rf.Structure(
        path, {"BAR": material}, supports, **more
    )


def buckling_factor(build, *arguments, **options):
    with pytest.raises(rf.Error, match="buckles at about") as caught:
        build(*arguments, **options)
    return float(str(caught.value).split("about ")[1].split()[0])


def test_a_spinning_strip_flaps_as_beam_theory_says(strip, tmp_path):
    speeds = 60 * UNIT * np.array([0, 3, 6, 12])
    sweep = strip(rotation=rf.Rotation(rpm=0)).sweep(1, 14 * UNIT, speeds=speeds, tol=1e-5)
    assert sweep.frequencies[:, 0] / UNIT == pytest.approx([3.5160, 4.7973, 7.3604, 13.1702], rel=1e-3)
    top, bottom = rf.plots.campbell(sweep, tmp_path / "campbell.png", orders=[2]).axes
    assert top.lines[0].get_ydata() == pytest.approx(sweep.frequencies[:, 0])
    assert top.lines[-1].get_ydata() == pytest.approx(speeds / 30)
    assert bottom.get_xlabel() == "Speed (rpm)"
    old = strip(rotation=rf.Rotation(rpm=speeds[2], stress=False))
    assert old.modes(1, 5, tol=1e-5).frequencies / UNIT == pytest.approx([3.516], rel=1e-3)


@pytest.mark.parallel
def test_columns_buckle_at_the_loads_of_euler_and_greenhill(strip):
    assert buckling_factor(strip, preload=rf.Force("BAR_TIP", (-2 * EULER, 0, 0))) == pytest.approx(0.5, 5e-3)
    weight = rf.Gravity((-4 * 7.837 * RIGIDITY / LINE_MASS, 0, 0))
    assert buckling_factor(strip, preload=weight) == pytest.approx(0.25, 5e-3)
    polymer = rf.Viscoelastic(shear=rf.Biot(1e9, [50], [1.0]), poisson=0.0, density=1000)
    push = rf.Force("BAR_TIP", (-EULER / 10, 0, 0))
    assert buckling_factor(strip, material=polymer, preload=push) == pytest.approx(0.1, 5e-3)


@pytest.mark.parallel
def test_a_payload_on_a_column_is_an_inverted_pendulum(strip):
    """With the weight P on a rigid arm a, the column buckles where k a tan(k L) = 1, with k² = P / EI."""
    arm = 1 / np.tan(1.0)
    for rigid in True, False:
        payload = rf.PointMass("BAR_TIP", 1e4, centre=(1 + arm, 0, 0), rigid=rigid)
        factor = buckling_factor(strip, masses=[payload], preload=rf.Gravity((-2e-4 * RIGIDITY, 0, 0)))
        assert factor == pytest.approx(0.5, 5e-3)


def test_a_pressure_on_the_tip_is_the_follower_force_of_beck(strip):
    """That column does not buckle, but flutters from 20.05 EI / L² on."""
    column = strip([*ROOT, rf.Clamp("BAR", "y")], preload=rf.Pressure("BAR_TIP_FACE", RIGIDITY / 1e-4))
    stable, unstable = column.sweep(5, 20, load_factors=[19.9, 20.2], tol=1e-4).modes
    assert len(stable) == 2
    assert abs(stable.damping_ratios).max() < 1e-4 < -unstable.damping_ratios.min() - 0.01
    with pytest.raises(rf.Error, match="unsymmetric"):
        column.undamped_modes(1)


@pytest.mark.parallel
def test_loads_on_a_free_body(strip):
    def pulled(force):
        return strip([], preload=[rf.Force("BAR_TIP", (force, 0, 0)), rf.Force("BAR_ROOT", (-force, 0, 0))])

    modes = pulled(1.0).undamped_modes(2)
    assert modes.rigid_count == 4
    assert modes.frequencies == pytest.approx([np.sqrt(12 / LINE_MASS) / (2 * np.pi)] * 2, rel=2e-3)
    with pytest.raises(rf.Error, match="turn this free structure over"):
        pulled(-1.0)
    with pytest.raises(rf.Error, match="out of balance"):
        strip([], preload=rf.Gravity((0, 0, -9.81)))


class Ring(Bar):
    """A bar along x, bent about z so that its face y = 0 is the bore. Its ends are tied."""

    def bricks(self, suffix):
        points, rows = super().bricks(suffix)
        angles, radii = -2 * np.pi * points[:, 0], 1 - self.size[1] / 2 + points[:, 1]
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), points[:, 2]]), rows

    def nodes(self, **_):
        return [1]


def test_a_free_ring_under_a_pressure_that_follows_it(tmp_path):
    faces = "*SURFACE, NAME=BORE\nBAR, S3\n"
    path = written(tmp_path / "ring.inp", Ring((1, 0.04, 0.1), (40, 1, 1)).abaqus() + faces)
    critical = 3 * 200e9 * 0.04**3 / 12

    def ring(pressure):
        ties, flat = [("BAR_ROOT_FACE", "BAR_TIP_FACE")], [rf.Clamp("BAR", "z")]
        return rf.Structure(path, {"BAR": METAL}, flat, ties=ties, preload=rf.Pressure("BORE", pressure))

    still, pressed = (ring(pressure).modes(0, 50, tol=1e-5) for pressure in (0, critical))
    assert still.rigid_count == pressed.rigid_count == 3
    assert (pressed.frequencies[:2] / still.frequencies[:2]) ** 2 == pytest.approx([2, 2], rel=0.03)
    assert buckling_factor(ring, -2 * critical) == pytest.approx(0.5, rel=0.03)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_pressure_all_round_leaves_rubber_its_rigid_modes_and_frequencies(box, degree):
    """The stress's stiffness and the pressure's cancel, even where the pressure is near the shear modulus."""
    mesh, rubber = box(0.06, 0.05, 0.03, 0.03, hexahedra=False), rf.Elastic(3e6, 0.49999, 1000)
    loads = [rf.Pressure(face, 1e5) for face in ("root", "tip", "front", "back", "bottom", "top")]
    plain, pressed = (
        rf.Structure(mesh, {"solid": rubber}, preload=preload, degree=degree).undamped_modes(3)
        for preload in ([], loads)
    )
    assert pressed.rigid_count == 6
    assert pressed.frequencies == pytest.approx(plain.frequencies, rel=1e-6)


@pytest.mark.parametrize(("group", "name"), [("faces", "density"), ("core", "shear.g0")])
def test_sensitivities_and_shares_follow_the_static_stress(stub, group, name):
    core = rf.Viscoelastic(shear=rf.Biot(2e10, [1.0], [3e3]), poisson=0.3, density=1000)
    materials = {"faces": rf.Elastic(70e9, 0.3, 2700), "core": core}

    def build(value):
        changed = materials | {group: with_parameter(materials[group], name, value)}
        return rf.Structure(stub, changed, [rf.Clamp("root")], preload=rf.Gravity((-4e5, 0, 0)))

    value = parameters(materials[group])[name]
    lower, upper = (build(value * share).modes(100, 600).eigenvalues for share in (0.999, 1.001))
    structure = build(value)
    modes = structure.modes(100, 600)
    assert structure.sensitivity(modes, group, name) == pytest.approx(
        (upper - lower) / (0.002 * value), 1e-4, 0
    )
    assert modes.strain_energy_shares["(preload)"][0] < -0.2
    assert sum(modes.strain_energy_shares.values()) == pytest.approx([1])
    with pytest.raises(rf.Error, match="not estimated under a preload"):
        structure.mesh_errors(modes)


def test_a_string_of_a_strip_responds_as_beam_theory_says(strip):
    pull = 9 * RIGIDITY
    taut = strip(preload=rf.Force("BAR_TIP", (pull, 0, 0)))
    found = taut.response([0.01], force=("BAR_TIP", (0, 0, 1)), at="BAR_TIP", tol=1e-4).displacements
    assert found[0, 0, 2] == pytest.approx((1 - np.tanh(3) / 3) / pull, rel=1e-3)


def test_a_load_near_buckling_warns(strip):
    with pytest.warns(rf.AccuracyWarning, match=r"buckles at about 1\.05.* about 2\d times"):
        strip(preload=rf.Force("BAR_TIP", (-EULER / 1.05, 0, 0)))


def test_a_sag_between_two_clamps_warns_of_the_stretch(strip):
    """Beam theory gives E₂ / E₁ = EA (∫ w′²)² / (4 L EI ∫ w″²) = 0.3483 (w / t)²."""
    weight = rf.Gravity((0, 0, 384 * RIGIDITY / LINE_MASS * 0.005 / 2))
    with pytest.warns(rf.AccuracyWarning, match="too low by up to about 19%"):
        strip([*ROOT, rf.Clamp("BAR_TIP")], preload=weight)


@pytest.mark.parallel
def test_a_mode_that_the_spin_takes_away_is_warned_of(strip):
    """A flat shaft diverges between its two critical speeds, and the Coriolis forces steady it above."""
    with pytest.warns(rf.AccuracyWarning, match="grows without vibrating"):
        strip(rotation=rf.Rotation(rpm=60 * UNIT * 8, axis=(1, 0, 0)))
    strip(rotation=rf.Rotation(rpm=60 * UNIT * 18, axis=(1, 0, 0)))


def test_a_loaded_spinning_sandwich_has_the_response_and_sensitivity_of_its_matrices(stub):
    core = rf.Viscoelastic(shear=rf.Biot(2e10, [1.0], [3e3]), poisson=0.3, density=1000)

    def build(young=70e9):
        return rf.Structure(
            stub,
            {"faces": rf.Elastic(young, 0.3, 2700), "core": core},
            [rf.Clamp("root")],
            masses=[rf.PointMass("tip", 0.01, centre=(0.12, 0.01, 0.002))],
            preload=rf.Pressure("tip", 5e6),
            rotation=rf.Rotation(rpm=4000, axis=(0, 1, 1), origin=(-0.1, 0, 0)),
            degree=1,
        )

    structure = build()
    modes = structure.modes(50, 1500)
    lower, upper = (build(70e9 * share).modes(50, 1500).eigenvalues for share in (0.999, 1.001))
    assert len(modes)
    assert structure.sensitivity(modes, "faces", "young") == pytest.approx((upper - lower) / 1.4e8, 1e-4, 0)
    assert sum(modes.strain_energy_shares.values()) == pytest.approx(1)
    model, s = structure._model, 2j * np.pi * 300
    dense = sum(term.factor(s) * term.matrix.rows().toarray() for term in model.terms)
    loads = model.loads_at("tip")
    found = structure.response([300], force=("tip", (0, 0, 1)), at="tip").displacements[0, 0]
    assert found == pytest.approx(loads.T @ np.linalg.solve(dense, loads[:, 2]), rel=1e-5)


def test_warnings_and_refusals(strip):
    with pytest.warns(rf.AccuracyWarning, match='strain reaches 10% in "BAR"'):
        strip(material=replace(METAL, young=1e9), preload=rf.Force("BAR_TIP", (1e4, 0, 0)))
    with pytest.warns(rf.AccuracyWarning, match="turn some cells"):
        strip(preload=rf.Force("BAR_TIP", (0, 0, 0.4 * RIGIDITY)))
    fluid = rf.Viscoelastic(shear=lambda s: 1e9 * s / (s + 1), poisson=0.3, density=1000)
    for call, message in [
        (lambda: strip(material=fluid, preload=rf.Gravity((1, 0, 0))), "long-term modulus"),
        (lambda: strip(preload=rf.Pressure("BAR", 1)), "outer faces"),
        (lambda: strip(preload=[3]), "preload takes Force, Pressure, Gravity"),
        (lambda: strip().sweep(1, 9, speeds=[1]), "needs a structure with rotation"),
        (lambda: strip().sweep(1, 9, load_factors=[1]), "needs a structure with preload"),
        (lambda: rf.Gravity(9.81), "acceleration"),
    ]:
        with pytest.raises(rf.Error, match=message):
            call()


@pytest.mark.parallel
def test_a_free_rotor_nutates_as_a_rigid_top_does(box):
    """In the rotating frame its axis tilts at Ω, and nutates at (Ip / It − 1) Ω."""
    top = rf.Structure(box(0.1, 0.1, 0.04, 0.05), {"solid": METAL}, rotation=rf.Rotation(rpm=6000))
    modes = top.modes(20, 90, tol=1e-5)
    assert modes.rigid_count == 2
    assert modes.frequencies == pytest.approx([100 * (0.02 / 0.0116 - 1)], rel=1e-3)
    with pytest.raises(rf.Error, match="principal axis"):
        rf.Structure(
            box(0.1, 0.1, 0.04, 0.05), {"solid": METAL}, rotation=rf.Rotation(rpm=60, axis=(1, 0, 1))
        )
