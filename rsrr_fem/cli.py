"""The command ``rsrr-fem``."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from mpi4py import MPI

from .errors import Error
from .modal.modes import Modes
from .modal.reading import load


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="rsrr-fem", description="Look at results that rsrr-fem has saved.")
    parser.add_argument("--version", action="version", version=version("rsrr-fem"))
    show = parser.add_subparsers(dest="command", required=True).add_parser(
        "show", help="print a saved result's table, and write pictures of it"
    )
    show.add_argument("file", metavar="FILE", help="a .vtu file from save()")
    show.add_argument(
        "--mode", type=int, default=0, help="the mode for --picture and --animation, counted from 0"
    )
    show.add_argument("--picture", metavar="PNG", help="write a picture of one mode")
    show.add_argument("--animation", metavar="GIF", help="write one cycle of one mode")
    show.add_argument("--gallery", metavar="PNG", help="write a picture of all modes")
    show.add_argument("--page", metavar="HTML", help="write a self-contained page with all modes in 3D")
    show.add_argument("--csv", metavar="CSV", help="write a structure's table")
    return parser


def _show(options: argparse.Namespace) -> None:
    result = load(options.file)
    print(result)
    if options.picture:
        result.plot(options.mode, options.picture)
    if options.animation:
        result.animate(options.mode, options.animation)
    if options.gallery:
        result.gallery(options.gallery)
    if options.page:
        result.to_html(options.page)
    if options.csv:
        if not isinstance(result, Modes):
            raise Error(
                f"--csv is for the modes of a structure, and {options.file} holds those of a FormProblem."
            )
        result.to_csv(options.csv)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, on rank 0 alone, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        if MPI.COMM_WORLD.rank == 0:
            _show(options)
    except Error as error:
        print(f"rsrr-fem: {error}", file=sys.stderr)
        return 1
    return 0
