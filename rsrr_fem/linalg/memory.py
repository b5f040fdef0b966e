"""How much memory a job may still take."""

from pathlib import Path

import psutil
from mpi4py import MPI

from .agreement import Comm


def available() -> float:
    """Return the bytes free on this machine, within any limit of a container or batch job."""
    return float(min([psutil.virtual_memory().available, *_control_group_room()]))


def available_to(comm: Comm) -> float:
    """Return the bytes free to all ranks together, counting each machine once. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    mine = available() if node.rank == 0 else 0.0
    node.Free()
    return float(comm.allreduce(mine))


def _control_group_room() -> list[int]:
    """Return the room under the limit of this process's version 2 control group and its parents."""
    root, rooms = Path("/sys/fs/cgroup"), []
    try:
        own = root / Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
        for group in (own, *own.parents):
            limit = group / "memory.max"
            if limit.is_file() and (text := limit.read_text().strip()) != "max":
                usage = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                rooms.append(int(text) - int(usage["anon"]))
    except (OSError, KeyError, ValueError):
        pass
    return rooms
