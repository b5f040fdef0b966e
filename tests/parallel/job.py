"""Solves the sandwich beam in a mesh file: job.py MESH RESULT [CHECKPOINT [BLOCKS_BEFORE_KILL]]."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

from models.common import say
from models.sandwich_beam import structure


def kill_after(folder, blocks):
    while len(list(folder.glob("c-*.npy"))) < blocks:
        time.sleep(0.001)
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    mesh, result, checkpoint, blocks = [*sys.argv[1:], None, None][:4]
    if blocks:
        threading.Thread(target=kill_after, args=(Path(checkpoint), int(blocks)), daemon=True).start()
    modes = structure(mesh).modes(100, 1000, checkpoint=checkpoint)
    modes.save(result)
    say(modes.work.solves)
