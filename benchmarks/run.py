"""Compares rsrr-fem with SLEPc. Run nothing beside it.

Each contender has a process of its own, the same matrices and the same cores. Its eigenvalues are
checked to 1e-8 against a solve with a tighter tolerance. A peer gets the loosest tolerance that
passes this check. A sweep is compared with the mean of the single solves just before and after it,
since a machine's speed drifts.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from . import cost_model
from .sweep import CHECKED_STEP, TEMPERATURES

ACCURACY = 1e-8
PEER_TOLERANCES = (1e-7, 1e-8, 1e-10, 1e-12)
TIME_LIMIT = 900
OURS = ("rsrr-fem", 1)
PLANS = {
    "gun": [OURS, ("NLEIGS", 1), ("CISS", 1)],
    "plate": [OURS, ("NLEIGS", 1), ("undamped", 1)],
    "fitting-small": [OURS, ("sweep", 1), ("NLEIGS", 1), ("undamped", 1)],
    "fitting": [OURS, ("sweep", 1), ("NLEIGS", 1), ("undamped", 1), ("rsrr-fem", 2), ("NLEIGS", 2)],
    "fitting-tenth": [("mesh to file", 2)],
    "fitting-million": [("mesh to file", 2), ("one LDLT", 1)],
}
COLUMNS = (
    "Case",
    "Contender",
    "Ranks",
    "Seconds",
    "Over ours",
    "GB",
    "Factorisations",
    "Solves",
    "Modes",
    "Error",
)


def launch(ranks: int, **request: Any) -> dict[str, Any]:
    """Run a contender, and return its figures. They are empty if it fails or runs out of time."""
    output = Path(
        request["folder"], f"{request['case']}-{request['contender']}-{ranks}-{request.get('tol')}.json"
    )
    output.unlink(missing_ok=True)
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    command = [
        *launcher,
        sys.executable,
        "-m",
        "benchmarks.contender",
        json.dumps(request | {"output": str(output)}),
    ]
    try:
        subprocess.run(
            command,
            env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONWARNINGS": "ignore"},
            timeout=TIME_LIMIT,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return {}
    figures: dict[str, Any] = json.loads(output.read_text()) if output.exists() else {}
    return figures


def eigenvalues(figures: dict[str, Any]) -> Any:
    """Return a run's eigenvalues, sorted."""
    return np.sort_complex([complex(*pair) for pair in figures.get("eigenvalues", [])])


def error(figures: dict[str, Any], reference: Any) -> float:
    """Return the largest relative error of a run, which is infinite if its count is wrong."""
    found = eigenvalues(figures)
    return float(abs(found / reference - 1).max()) if len(found) == len(reference) else np.inf


def compare(case: str, shared: dict[str, Any]) -> None:
    """Print a row for each contender of a case."""
    shared = shared | {"case": case}
    if case != "gun":
        launch(1, contender="prepare", **shared)
    plan, tight = PLANS[case], {"contender": "rsrr-fem", "tol": ACCURACY / 100}
    references, facts = {}, {"count": 0, "top": 0.0}
    if ("sweep", 1) in plan:
        references["sweep"] = eigenvalues(
            launch(1, temperature=TEMPERATURES[CHECKED_STEP], **tight, **shared)
        )
    if OURS in plan:
        reference = eigenvalues(launch(1, **tight, **shared))
        references |= dict.fromkeys(("rsrr-fem", "NLEIGS", "CISS"), reference)
        facts = {"count": len(reference), "top": 1.5 * reference.imag.max()}
    ours, loosest = None, dict.fromkeys(("NLEIGS", "CISS"), 1.0)
    for contender, ranks in plan:
        tolerances = [tol for tol in PEER_TOLERANCES if tol <= loosest.get(contender, 0)]
        for tol in tolerances or [ACCURACY]:
            figures = launch(ranks, **facts, **shared, contender=contender, tol=tol)
            missed = error(figures, references[contender]) if figures and contender in references else None
            if missed is None or missed <= ACCURACY:
                break
        if tolerances:
            loosest[contender] = tol
        if not figures:
            print(f"| {case} | {contender} | {ranks} | failed, or no answer in {TIME_LIMIT} s |", flush=True)
            continue
        ours = single = ours or figures["seconds"]
        if contender == "sweep":
            after = launch(1, contender="rsrr-fem", tol=ACCURACY, **shared)
            single = (ours + after.get("seconds", ours)) / 2
        cells = [
            case,
            contender,
            ranks,
            f"{figures['seconds']:.3g}",
            f"{figures['seconds'] / single:.2f}",
            f"{figures['gb']:.2f}",
            figures["factorisations"],
            figures["solves"],
            len(figures["eigenvalues"]) or "",
            "" if missed is None else f"{missed:.0e}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    """Run the cases named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(PLANS)} (default: all)")
    parser.add_argument(
        "--nlevp", type=Path, help="the folder with gun.mat and cases.json; without it gun is left out"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("out/bench"), help="for meshes, matrices and each run's figures"
    )
    given = parser.parse_args()
    if unknown := set(given.cases) - set(PLANS):
        parser.error(f"unknown case {unknown.pop()}")
    given.out.mkdir(parents=True, exist_ok=True)
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|", flush=True)
    for case in given.cases or PLANS:
        if case == "gun" and given.nlevp is None:
            print("gun is left out: give its folder with --nlevp.", file=sys.stderr)
        else:
            compare(case, {"folder": str(given.out), "nlevp": str(given.nlevp)})
    if not given.cases:
        cost_model.report(given.out)


if __name__ == "__main__":
    main()
