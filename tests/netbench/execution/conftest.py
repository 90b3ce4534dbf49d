import json
import signal
from pathlib import Path

import pytest

from builders import tiny_suite

PLUGINS = str(Path(__file__).parents[2] / "trial_plugins.py")


class Trial:
    """Suites that use the trial plugins, and the log of their calls."""

    def __init__(self, folder):
        self.folder, self.log = folder, folder / "calls.log"

    def suite(self, *methods, **keys):
        return tiny_suite(plugins=[PLUGINS], methods=list(methods), **keys)

    def file(self, *methods, **keys):
        path = self.folder / "suite.yaml"
        path.write_text(json.dumps(self.suite(*methods, **keys)))
        return path

    def lines(self):
        return self.log.read_text().splitlines() if self.log.exists() else []

    def calls(self):
        """The calls since this was last asked."""
        calls = [line.rpartition(" ")[0] for line in self.lines()]
        self.log.unlink(missing_ok=True)
        return calls


@pytest.fixture(autouse=True)
def interruptible():
    """A shell's background job ignores Ctrl-C, and so would the commands that a test starts and then interrupts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def trial(tmp_path, monkeypatch):
    trial = Trial(tmp_path)
    monkeypatch.setenv("TRIAL_LOG", str(trial.log))
    return trial
