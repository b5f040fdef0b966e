"""Runs one contender on one case, in a process of its own, and writes its figures as JSON."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import scipy.sparse as sp

import rsrr_fem as rf
from models.common import COMM, ZN1

from . import nlevp, peers
from .cases import CASES
from .sweep import CHECKED_STEP, TEMPERATURES

type Figures = dict[str, Any]
type Job = Callable[[], Figures]


def _ours(*results: Any) -> Figures:
    works = [result.work for result in results]
    return {
        "eigenvalues": results[0].eigenvalues,
        "factorisations": sum(work.factorisations for work in works),
        "solves": sum(work.solves for work in works),
        "basis": max(work.basis_size for work in works),
        "factor_gb": works[0].factor_bytes / 1e9,
        "phases": {name: sum(work.seconds.get(name, 0) for work in works) for name in works[0].seconds},
        "error_estimate": max(result.errors.max() for result in results),
    }


def _our_job(request: dict[str, Any]) -> Job:
    folder, who, tol = Path(request["folder"]), request["contender"], request["tol"]
    if request["case"] == "gun":
        terms, region, _, _ = nlevp.load(Path(request["nlevp"]), "gun")
        return lambda: _ours(rf.solve(rf.SplitProblem(terms), region, tol=tol, progress=False))
    case = CASES[request["case"]]

    def whole_job() -> Figures:
        structure = case.structure(folder)
        modes = structure.modes(*case.band, progress=False)
        modes.save(folder / f"{case.name}.vtu")
        return _ours(modes) | {"unknowns": structure.unknowns}

    if who == "mesh to file":
        return whole_job
    structure = case.structure(folder, request.get("temperature"))
    size = {"unknowns": structure.problem.matrices[0].layout.size}  # Assembles, outside the timing.

    def sweep() -> Figures:
        steps = structure.sweep(*case.band, temperatures=TEMPERATURES, progress=False).modes
        return _ours(*steps) | size | {"eigenvalues": steps[CHECKED_STEP].eigenvalues}

    if who == "sweep":
        return sweep
    return lambda: _ours(structure.modes(*case.band, tol=tol, progress=False)) | size


def _peer_job(request: dict[str, Any]) -> Job:
    who, count = request["contender"], request["count"]
    box: tuple[float, ...]
    if request["case"] == "gun":
        matrices = [
            peers.to_petsc(matrix.tocsr()) for matrix, _ in nlevp.load(Path(request["nlevp"]), "gun")[0]
        ]
        functions, box = peers.gun_functions(), (200, 360, 0, 50)
    else:
        case = CASES[request["case"]]
        matrices = [peers.to_petsc(sp.load_npz(path)) for path in case.matrices(Path(request["folder"]))]
        functions, box = peers.structure_functions(ZN1.law), (*case.band, 0, request["top"])
    if who in ("NLEIGS", "CISS"):
        return lambda: (
            {"eigenvalues": peers.nonlinear(who.lower(), matrices, functions, box, count, request["tol"])}
            | peers.counts()
        )
    stiffness, polymer, mass = matrices
    factors = [function(sum(box[:2]) / 2) for function in functions]
    stiffness.axpy(factors[1].real if who == "undamped" else factors[1], polymer)
    if who == "one LDLT":
        stiffness.axpy(factors[2], mass)
    stiffness.setOption(peers.PETSc.Mat.Option.SYMMETRIC, True)

    def job() -> Figures:
        peers.undamped(stiffness, mass, count) if who == "undamped" else peers.factorise(stiffness)
        return peers.counts()

    return job


def main() -> None:
    """Do the request in the first argument."""
    request = json.loads(sys.argv[1])
    if request["contender"] == "prepare":
        CASES[request["case"]].matrices(Path(request["folder"]))
        return
    peers.PETSc.Log.begin()
    job = (
        _our_job(request)
        if request["contender"] in ("rsrr-fem", "sweep", "mesh to file")
        else _peer_job(request)
    )
    COMM.barrier()
    start = time.perf_counter()
    figures = job()
    COMM.barrier()
    figures["seconds"] = time.perf_counter() - start
    figures["gb"] = COMM.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * 1024 / 1e9
    figures["eigenvalues"] = [(value.real, value.imag) for value in figures.get("eigenvalues", [])]
    if COMM.rank == 0:
        Path(request["output"]).write_text(json.dumps(figures))


if __name__ == "__main__":
    main()
