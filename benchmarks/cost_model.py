"""A model of a solve's time, fitted to two sizes of the benchmark's fitting and checked on the third.

Each phase takes t = a n^p / P^e for n unknowns on P ranks. The exponent p comes from the two
sizes on one rank, and e from the larger of them on one and on two ranks. The bands hold different
numbers of modes, so the phases after the factorisation are taken for the million's count of solves.

The extension to 10 million unknowns on 8 groups of 32 ranks is on paper. It starts from the
million, with the exponent p between the two largest sizes, since p grows with the size.
"""

import argparse
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

type Run = dict[str, Any]

PHASES = ("analysis", "factorising", "solving", "the rest")
WORK_PER_GROUP = 0.7
"""Assumed: each halving of the band leaves a group this share of the solves and the rest."""
SHARING_BEYOND_TWO = dict.fromkeys(PHASES, 0.6) | {"analysis": 0.0}
"""Assumed: e from 2 to 32 ranks, across a network. One rank does the ordering."""


def phases(run: Run, solves: int) -> dict[str, float]:
    """Return a run's seconds by phase, had it taken so many solves."""
    seconds = {name: run["phases"][name] for name in PHASES[:-1]}
    seconds[PHASES[-1]] = run["phases"]["total"] - sum(seconds.values())
    return seconds | {name: seconds[name] * solves / run["solves"] for name in PHASES[2:]}


@dataclass(frozen=True)
class Power:
    """value (n / unknowns)^growth / P^sharing."""

    value: float
    unknowns: float
    growth: float
    sharing: float

    def __call__(self, unknowns: float, ranks: int) -> float:
        return float(self.value * (unknowns / self.unknowns) ** self.growth / ranks**self.sharing)


def report(folder: Path) -> None:
    """Print the model and the growth outside MUMPS, from the figures that the benchmark left."""
    names = (
        "fitting-small-rsrr-fem-1",
        "fitting-rsrr-fem-1",
        "fitting-rsrr-fem-2",
        "fitting-tenth-mesh to file-2",
        "fitting-million-mesh to file-2",
    )
    small, large, shared, tenth, million = (
        json.loads((folder / f"{name}-1e-08.json").read_text()) for name in names
    )
    _print_model(small, large, shared, million)
    _print_growth(tenth, million)


def _print_growth(*runs: Run) -> None:
    print("\n| Mesh to file, on 2 ranks | A tenth | Million | Ratio |\n" + "|---" * 4 + "|")
    rows = {
        "Unknowns": [run["unknowns"] for run in runs],
        "Seconds outside MUMPS": [
            run["seconds"] - sum(run["phases"][name] for name in PHASES[:-1]) for run in runs
        ],
        "GB outside MUMPS": [run["gb"] - run["factor_gb"] for run in runs],
    }
    for name, (first, second) in rows.items():
        print(f"| {name} | {round(first, 2):,} | {round(second, 2):,} | {second / first:.1f} |")


def _growth(small: Run, large: Run, first: float, second: float) -> float:
    return math.log(second / first) / math.log(large["unknowns"] / small["unknowns"])


def _print_model(small: Run, large: Run, shared: Run, million: Run) -> None:
    def fitted(first: float, second: float, on_two: float) -> Power:
        growth = _growth(small, large, first, second)
        return Power(second, large["unknowns"], growth, max(0.0, math.log2(second / on_two)))

    print("\n| Phase | p | e | Million, modelled (s) | Million, measured (s) | 10 million, on paper (s) |")
    print("|---" * 6 + "|")
    totals = [0.0, 0.0, 0.0]
    for name in PHASES:
        model = fitted(*(phases(run, million["solves"])[name] for run in (small, large, shared)))
        before, measured = (phases(run, million["solves"])[name] for run in (shared, million))
        extended = measured * (1e7 / million["unknowns"]) ** _growth(shared, million, before, measured)
        extended *= (WORK_PER_GROUP**3 if name in PHASES[2:] else 1) / 16 ** SHARING_BEYOND_TWO[name]
        row = model(million["unknowns"], 2), measured, extended
        totals = [total + value for total, value in zip(totals, row, strict=True)]
        print(
            f"| {name} | {model.growth:.2f} | {model.sharing:.2f} |",
            " | ".join(f"{value:.0f}" for value in row),
            "|",
        )
    print("| all | | |", " | ".join(f"{value:.0f}" for value in totals), "|")
    memory = fitted(small["factor_gb"], large["factor_gb"], large["factor_gb"])
    sizes = memory(million["unknowns"], 1), million["factor_gb"], memory(1e7, 1)
    print(
        f"| GB of one factorisation | {memory.growth:.2f} | |",
        " | ".join(f"{value:.3g}" for value in sizes),
        "|",
    )


def main() -> None:
    """Print the report again."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("out/bench"), help="where the benchmark left its figures"
    )
    report(parser.parse_args().out)


if __name__ == "__main__":
    main()
