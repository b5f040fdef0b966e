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
from .cases import CASES, TEMPERATURES

type Figures = dict[str, Any]
_BELOW = 0.1
"""A peer's box reaches this share of its height below the axis, lest it lose a lightly damped mode."""

type Job = Callable[[], Figures]


def _ours(*results: Any) -> Figures:
    works = [result.work for result in results]
    return {
        "eigenvalues": results[0].eigenvalues,
        "factorisations": sum(work.factorisations for work in works),
        "solves": sum(work.solves for work in works),
        "phases": {name: sum(work.seconds.get(name, 0) for work in works) for name in works[0].seconds},
    }


def _our_job(request: dict[str, Any]) -> Job:
    folder, who = Path(request["folder"]), request["contender"]
    settings = {"tol": request.get("tol"), "seed": request.get("seed", 0), "progress": False}
    if request["case"] == "gun":
        terms, region, _, _ = nlevp.load(Path(request["nlevp"]), "gun")
        problem = rf.SplitProblem(terms)
        return lambda: _ours(rf.solve(problem, region, **settings))
    case = CASES[request["case"]]
    if who == "whole mesh to modes":
        case, who = CASES[case.whole], "mesh to modes"
    if who == "mesh to modes":
        return lambda: _ours(case.structure(folder).modes(*case.band, **settings))
    structure = case.structure(folder)
    problem = structure.problem  # Assembles, outside the timing.
    if who == "sweep":
        return lambda: _ours(*structure.sweep(*case.band, temperatures=TEMPERATURES, **settings).modes)
    if (rectangle := case.region) is not None:
        return lambda: _ours(rf.solve(problem, rectangle, **settings))
    return lambda: _ours(structure.modes(*case.band, **settings))


def _peer_job(request: dict[str, Any]) -> Job:
    who = request["contender"]
    box: tuple[float, ...]
    if request["case"] == "gun":
        given = [matrix.tocsr() for matrix, _ in nlevp.load(Path(request["nlevp"]), "gun")[0]]
        functions, box = peers.gun_functions(), (200, 360, 0, 50)
    else:
        case = CASES[request["case"]]
        given = [sp.load_npz(path) for path in case.matrices(Path(request["folder"]))]
        functions, box = (
            peers.structure_functions(ZN1.law),
            (*case.band, -_BELOW * request["top"], request["top"]),
        )
    matrices = [peers.to_petsc(given.pop(0)) for _ in functions]
    if request["tuned"]:
        peers.tune_mumps(in_triples=request["case"] != "gun")
    if who in ("NLEIGS", "CISS"):
        search = who.lower(), matrices, functions, box, request["count"], request["tol"]
        return lambda: {"eigenvalues": peers.nonlinear(*search)} | peers.counts()
    total = matrices[0]
    for matrix, function in zip(matrices[1:], functions[1:], strict=True):
        total.axpy(function(sum(box[:2]) / 2), matrix)
    total.setOption(peers.PETSc.Mat.Option.SYMMETRIC, True)

    def job() -> Figures:
        peers.factorise(total)
        return peers.counts()

    return job


def main() -> None:
    """Do the request in the first argument."""
    request = json.loads(sys.argv[1])
    if request["contender"] == "prepare":
        CASES[request["case"]].matrices(Path(request["folder"]))
        return
    peers.PETSc.Log.begin()
    job = _peer_job(request) if "tuned" in request else _our_job(request)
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
