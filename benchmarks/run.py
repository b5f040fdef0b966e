"""Compares rsrr-fem with SLEPc. Run nothing beside it.

Each contender has a process of its own, the same matrices and the same cores. Its eigenvalues are
checked to 1e-8 against a solve with a tighter tolerance. A peer gets the loosest tolerance that
passes this check.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

ACCURACY = 1e-8
PEER_TOLERANCES = (1e-7, 1e-8, 1e-10, 1e-12)
TIME_LIMIT = 1500
PLANS = {
    "gun": [("NLEIGS", 1), ("CISS", 1)],
    "plate": [("NLEIGS", 1), ("undamped", 1)],
    "fitting-small": [("NLEIGS", 1), ("undamped", 1), ("sweep", 1), ("mesh to file", 2)],
    "fitting": [("NLEIGS", 1), ("undamped", 1), ("rsrr-fem", 2), ("NLEIGS", 2)],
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
    plan, reference = PLANS[case], None
    if case != "fitting-million":
        plan = [("rsrr-fem", 1), *plan]
        reference = eigenvalues(launch(1, contender="rsrr-fem", tol=ACCURACY / 100, **shared))
    facts = (
        {"count": 0} if reference is None else {"count": len(reference), "top": 1.5 * reference.imag.max()}
    )
    ours, loosest = None, dict.fromkeys(("NLEIGS", "CISS"), 1.0)
    for contender, ranks in plan:
        checked = reference is not None and contender in ("rsrr-fem", "NLEIGS", "CISS")
        tolerances = [tol for tol in PEER_TOLERANCES if tol <= loosest.get(contender, 0)]
        for tol in tolerances or [ACCURACY]:
            figures = launch(ranks, **{"top": 0} | facts | shared, contender=contender, tol=tol)
            if not (figures and checked and error(figures, reference) > ACCURACY):
                break
        if tolerances:
            loosest[contender] = tol
        if not figures:
            print(f"| {case} | {contender} | {ranks} | failed, or no answer in {TIME_LIMIT} s |", flush=True)
            continue
        ours = ours or figures["seconds"]
        accuracy = f"{error(figures, reference):.0e}" if checked else ""
        cells = [
            f"{figures['seconds']:.3g}",
            f"{figures['seconds'] / ours:.2f}",
            f"{figures['gb']:.2f}",
            figures["factorisations"],
            figures["solves"],
        ]
        print(
            "|",
            " | ".join(
                map(str, [case, contender, ranks, *cells, len(figures["eigenvalues"]) or "", accuracy])
            ),
            "|",
            flush=True,
        )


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


if __name__ == "__main__":
    main()
