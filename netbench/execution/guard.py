"""A small program that kills a worker once the worker's parent has died. Its argument is the worker's process id.

A thread inside the worker could not: compiled code that holds the GIL lets no other thread run. The program imports
nothing of netbench, so it starts in milliseconds.
"""

import contextlib
import os
import signal
import sys


def main() -> None:
    """Wait for the end of standard input, which the parent holds open. Then kill the worker and all that it started."""
    worker_id = int(sys.argv[1])
    sys.stdin.buffer.read()
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            # Windows ends a process at once for this signal.
            os.kill(worker_id, signal.SIGTERM)
        else:
            os.killpg(worker_id, signal.SIGKILL)


if __name__ == "__main__":
    main()
