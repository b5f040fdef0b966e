"""Where a picture goes when no file is named."""

import itertools
import os
import sys
from pathlib import Path


def in_notebook() -> bool:
    """Whether this runs in a Jupyter kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def has_screen() -> bool:
    """Whether a window can be opened. Batch jobs under MPI must never wait for one."""
    batch = any(
        int(os.environ.get(name, 1)) > 1 for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_NTASKS")
    )
    if batch or os.environ.get("PYVISTA_OFF_SCREEN", "").lower() == "true":
        return False
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def fresh_file(stem: str) -> Path:
    """Return a PNG's name in the working folder that is not taken, and say so."""
    names = (Path(f"{stem}{f'-{number}' * (number > 1)}.png") for number in itertools.count(1))
    file = next(name for name in names if not name.exists())
    print(f"There is no screen, so the picture goes to {file}.", file=sys.stderr)
    return file
