"""A model of a solve's time, fitted to two sizes of the benchmark's fitting and checked on the third.

Each phase takes t = a n^p / P^e for n unknowns on P ranks. The exponent p comes from the two
sizes on one rank, and e from the larger of them on one and on two ranks.
"""

import argparse
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PHASES = ("analysis", "factorising", "solving", "the rest")
WORK_PER_GROUP = 0.7
"""Assumed: each halving of the band leaves a group this share of the solves and the rest."""


def phases(run: dict[str, Any]) -> dict[str, float]:
    """Return a run's seconds by phase."""
    seconds = {name: run["phases"][name] for name in PHASES[:-1]}
    return seconds | {PHASES[-1]: run["phases"]["total"] - sum(seconds.values())}


@dataclass(frozen=True)
class Power:
    """value (n / unknowns)^growth / P^sharing."""

    value: float
    unknowns: float
    growth: float
    sharing: float

    def __call__(self, unknowns: float, ranks: int) -> float:
        return float(self.value * (unknowns / self.unknowns) ** self.growth / ranks**self.sharing)


def main() -> None:
    """Print the model, its check, and its extension."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path("out/bench"), help="where the benchmark left its figures"
    )
    folder = parser.parse_args().out
    names = (
        "fitting-small-rsrr-fem-1",
        "fitting-rsrr-fem-1",
        "fitting-rsrr-fem-2",
        "fitting-million-mesh to file-2",
    )
    small, large, shared, million = (
        json.loads((folder / f"{name}-1e-08.json").read_text()) for name in names
    )

    def fitted(first: float, second: float, on_two: float) -> Power:
        growth = math.log(second / first) / math.log(large["unknowns"] / small["unknowns"])
        return Power(second, large["unknowns"], growth, max(0.0, math.log2(second / on_two)))

    print(
        "| Phase | p | e | Million, modelled (s) | Million, measured (s) | 10 million, 8 groups of 32 (s) |\n"
        + "|---" * 6
        + "|"
    )
    totals = [0.0, 0.0, 0.0]
    for name in PHASES:
        model = fitted(*(phases(run)[name] for run in (small, large, shared)))
        share = WORK_PER_GROUP**3 if name in PHASES[2:] else 1
        row = model(million["unknowns"], 2), phases(million)[name], share * model(1e7, 32)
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


if __name__ == "__main__":
    main()
