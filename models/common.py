"""What the example scripts share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import rsrr_fem as rf

# isort: split
from mpi4py import MPI

COMM = MPI.COMM_WORLD
ALUMINIUM = rf.Elastic(young=70e9, poisson=0.3, density=2770)
ZN1 = rf.Viscoelastic(
    shear=rf.Biot(
        362750, a=[0.762063, 1.814626, 84.93828, 4.869723], b=[53.72964, 504.5871, 29695.64, 2478.43]
    ),
    poisson=0.49,
    density=970,
)
"""The damping polymer of Xiao et al. (2016)."""


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that knows ``--out``."""
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--out", type=_folder, default="out", help="the folder for results (default: out)")
    return found


def _folder(name: str) -> Path:
    Path(name).mkdir(parents=True, exist_ok=True)
    return Path(name)


def say(*items: object) -> None:
    """Print once, however many ranks there are."""
    if COMM.rank == 0:
        print(*items, sep="\n", flush=True)


def once(work: Callable[[], Any]) -> Any:
    """Do something on rank 0, such as meshing, while the others wait for its result or its error."""
    result = None
    if COMM.rank == 0:
        try:
            result = work()
        except Exception as error:
            result = error
    if isinstance(result := COMM.bcast(result), Exception):
        raise result
    return result


def report(spectrum: Any, expected: Any, against: str, picture: Path) -> None:
    """Print a spectrum and its largest distance from the expected one, and draw its modes."""
    say(
        spectrum,
        f"Largest relative difference from {against}: {difference(spectrum.eigenvalues, expected):.1e}",
    )
    spectrum.gallery(picture, indices=range(min(len(spectrum), 9)))
    spectrum.save(picture.with_suffix(".vtu"))
    say(f"Wrote {picture} and {picture.with_suffix('.vtu')}")


def difference(found: Any, expected: Any) -> float:
    """Return the largest relative difference of two equally long lists, each sorted by real part."""
    if len(found) != len(expected):
        raise SystemExit(f"Found {len(found)} eigenvalues, but expected {len(expected)}.")
    return float(abs(np.sort_complex(found) / np.sort_complex(expected) - 1).max())
