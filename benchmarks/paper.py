"""Reproduces the numerical studies of Xiao et al. (2016). It prints the figures and writes the plots."""

import statistics
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import norm

import rsrr_fem as rf
from meshes import fitting
from models.common import parser
from models.fitting import structure
from rsrr_fem.methods import RSRR, SSCI, SSRI, SSRR

from . import nlevp
from .loaded_string import loaded_string

STRING = rf.SplitProblem(loaded_string(400))
INTERVAL = rf.Interval(3, 10000)


def chart(file: Path, *panels: tuple[str, str, Mapping[str, Any]]) -> None:
    """Draw panels, each given by its two axis labels and its curves. A curve is y, or (x, y)."""
    figure = Figure(figsize=(5.5 * len(panels), 3.8), layout="constrained")
    for axes, (across, up, curves) in zip(np.ravel(figure.subplots(1, len(panels))), panels, strict=True):
        for label, curve in curves.items():
            axes.semilogy(
                *(curve if isinstance(curve, tuple) else (np.arange(1, len(curve) + 1), curve)),
                ".-",
                label=label,
            )
        axes.set(xlabel=across, ylabel=up)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    figure.savefig(file, dpi=80)


def without_spurious(spectrum: rf.Spectrum, truth: Any) -> rf.Spectrum:
    """Keep the eigenvalue nearest to each true one, which the paper does by their known number."""
    kept = linear_sum_assignment(np.sqrt(abs(spectrum.eigenvalues[:, None] - truth)))[0]
    return replace(spectrum, eigenvalues=spectrum.eigenvalues[kept], residuals=spectrum.residuals[kept])


@cache
def _truth(problem: rf.SplitProblem, region: Any) -> Any:
    return rf.solve(problem, region, progress=False).eigenvalues


def run(method: Any, problem: rf.SplitProblem = STRING, region: Any = INTERVAL, seed: int = 0) -> rf.Spectrum:
    """Solve by one of the paper's methods."""
    return without_spurious(
        rf.solve(problem, region, method=method, seed=seed, progress=False), _truth(problem, region)
    )


def compare(file: Path, spectra: dict[str, rf.Spectrum], residuals: dict[str, Any] | None = None) -> None:
    """Print and chart some runs' residuals and singular values."""
    residuals = residuals or {name: spectrum.residuals for name, spectrum in spectra.items()}
    for name, spectrum in spectra.items():
        work, found = spectrum.work, residuals[name]
        at_count = work.singular_values[min(len(spectrum), len(work.singular_values)) - 1]
        print(
            f"{name:22} {len(spectrum):3} eigenvalues; residuals: median {np.median(found):.0e}, "
            f"largest {found.max():.0e}; "
            f"singular value at the count {at_count:.0e}; {work.factorisations} points, "
            f"{work.solves} solves, "
            f"{work.seconds['factorising'] + work.seconds['solving']:.2f} s sampling, "
            f"{work.seconds['total']:.1f} s in all"
        )
    values = {name: spectrum.work.singular_values for name, spectrum in spectra.items()}
    chart(file, ("Eigenvalue", "Residual", residuals), ("Index", "Singular value", values))


def interpolation_against_contour(out: Path) -> None:
    """SS-RI against SS-CI on the loaded string, with N = 200."""
    methods = {
        f"{kind.__name__} L={probes} K={depth}": kind(200, probes, depth, check=False)
        for probes, depth in ((10, 10), (3, 40), (40, 3), (2, 60))
        for kind in (SSRI, SSCI)
    }
    spectra = {name: run(method) for name, method in methods.items()}
    compare(out / "ss.png", {name: spectrum for name, spectrum in spectra.items() if len(spectrum)})


def sampling_against_moments(out: Path) -> None:
    """RSRR against SSRR on the loaded string, with N = 100."""
    methods = {
        "RSRR L=1": RSRR(100, 1, check=False),
        "SSRR L=1": SSRR(100, 1, check=False),
        "SSRR L=2": SSRR(100, 2, check=False),
    }
    compare(out / "rsrr.png", {name: run(method) for name, method in methods.items()})


def points_and_probes(out: Path) -> None:
    """The largest residual against N L, as the mean of 5 seeds."""
    products, curves = np.array([40, 48, 64, 80, 96, 128, 160]), {}
    for probes in 1, 2, 4, 8:
        methods = [RSRR(int(product) // probes, probes, check=False) for product in products]
        means = [
            statistics.mean(run(method, seed=seed).residuals.max() for seed in range(5)) for method in methods
        ]
        print(
            f"L={probes}:",
            "  ".join(f"NL={product}: {mean:.0e}" for product, mean in zip(products, means, strict=True)),
        )
        curves[f"L={probes}"] = products, means
    chart(out / "points.png", ("N L", "Largest residual", curves))


def gun(out: Path, folder: Path) -> None:
    """Gun on the contour and in two stages, by the paper's relative residual E."""
    terms, region, _, _ = nlevp.load(folder, "gun")
    problem = rf.SplitProblem(terms)
    methods = {
        "RSRR contour": RSRR(80, 2, check=False),
        "SSRR contour": SSRR(80, 2, check=False),
        "RSRR first stage": RSRR(30, 2, check=False),
        "RSRR two stages": RSRR(30, 2, stages=2, check=False),
    }
    spectra = {name: run(method, problem, region) for name, method in methods.items()}
    sizes = {
        name: sum(abs(f(spectrum.eigenvalues)) * norm(matrix, 1) for matrix, f in terms)
        for name, spectrum in spectra.items()
    }
    compare(
        out / "gun.png",
        spectra,
        {name: spectrum.residuals / sizes[name] for name, spectrum in spectra.items()},
    )


def two_stages_on_the_fitting(out: Path, size: float) -> None:
    """Twenty Chebyshev points with L = 2, and then the eigenvalues found as further points."""
    model = structure(fitting.build(out / "fitting.msh", size))
    region = rf.Interval(200, 800, half_width=60)
    truth = rf.solve(model.problem, region, tol=1e-10, progress=False).eigenvalues
    stages = [
        rf.solve(model.problem, region, method=RSRR(20, 2, stages=n, check=False), progress=False)
        for n in (1, 2)
    ]
    print(
        f"{model.unknowns} unknowns; {[len(stage) for stage in stages]} eigenvalues from "
        f"{[stage.work.factorisations for stage in stages]} points"
    )
    print(
        "| Eigenvalue (Hz) | Error, stage 1 | Error, stage 2 | Residual, stage 1 | Residual, "
        "stage 2 |\n|---|---|---|---|---|"
    )
    errors, residuals = np.full((2, 2, len(truth)), np.nan)
    for index, stage in enumerate(stages):
        gaps = abs(stage.eigenvalues[:, None] / truth - 1)
        mine, theirs = linear_sum_assignment(np.sqrt(gaps))
        errors[index, theirs], residuals[index, theirs] = gaps[mine, theirs], stage.residuals[mine]
    for value, row in zip(truth, np.vstack([errors, residuals]).T, strict=True):
        print(
            f"| {value.real:.4f} + {value.imag:.4f}i |",
            " | ".join("missed" if np.isnan(x) else f"{x:.0e}" for x in row),
            "|",
        )
    chart(
        out / "stages.png",
        ("Eigenvalue", "Relative error", {"first stage": errors[0], "second stage": errors[1]}),
    )


def main() -> None:
    """Run all the studies."""
    options = parser(__doc__)
    options.add_argument(
        "--nlevp", type=Path, help="the folder with gun.mat and cases.json; without it gun is left out"
    )
    options.add_argument("--size", type=float, default=0.07, help="the fitting's element size in metres")
    given = options.parse_args()
    studies: list[tuple[Any, ...]] = [
        (interpolation_against_contour,),
        (sampling_against_moments,),
        (points_and_probes,),
    ]
    studies += [(gun, given.nlevp)] * bool(given.nlevp) + [(two_stages_on_the_fitting, given.size)]
    for study, *arguments in studies:
        print(f"\n{study.__doc__}", flush=True)
        study(given.out, *arguments)
    print(f"\nThe plots are in {given.out}.")


if __name__ == "__main__":
    main()
