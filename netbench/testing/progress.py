"""Says on standard error which check is being made, in plain lines that suit a terminal and a log alike."""

import sys
import threading
import time
from datetime import timedelta

REMINDER_SECONDS = 15
"""The time between two lines, while one check goes on."""


class Progress:
    """A line as each check starts, and a reminder while it lasts. Use it as a context manager."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._check = ""
        self._check_start = time.monotonic()
        self._ended = threading.Event()
        self._reminder = threading.Thread(target=self._remind, daemon=True)

    def __enter__(self) -> "Progress":
        self._reminder.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._reminder.join()

    def started(self, check: str) -> None:
        """Say that a check has started."""
        self._check = check
        self._check_start = time.monotonic()
        print(f"Checking {self._title}: {check}", file=sys.stderr, flush=True)

    def _remind(self) -> None:
        while not self._ended.wait(REMINDER_SECONDS):
            seconds = time.monotonic() - self._check_start
            if self._check and seconds >= REMINDER_SECONDS:
                elapsed = timedelta(seconds=round(seconds))
                print(f'Still at "{self._check}" after {elapsed}', file=sys.stderr, flush=True)
