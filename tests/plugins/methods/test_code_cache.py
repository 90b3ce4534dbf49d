import errno
import importlib
import os
import shutil
import sys
from pathlib import Path

import numba
import pytest

from builders import invoke
from netbench_methods.kernels import compiling

CALLER = """
from copied.called import called
from copied.compiling import inner

@inner
def a_kernel_with_a_long_name_that_would_make_a_long_path(x):
    return called() + x
"""


class Package:
    """A package of two small kernels, which each call of `kernel` imports as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        shutil.copy(compiling.__file__, folder)
        (folder / "caller.py").write_text(CALLER)
        self.set_value(1)

    def set_value(self, value):
        (self.folder / "called.py").write_text(f"from copied.compiling import inner\ncalled = inner(lambda: {value})")

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "copied"]:
            del sys.modules[name]

    def kernel(self):
        self.forget()
        return importlib.import_module("copied.caller").a_kernel_with_a_long_name_that_would_make_a_long_path

    def is_cached(self):
        kernel = self.kernel()
        assert kernel(1) == 2
        return bool(kernel.stats.cache_hits)


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    package = Package(tmp_path / "copied")
    yield package
    package.forget()


def compiled(folder):
    return list(folder.rglob("*.nb[ic]"))


def flip_a_byte(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_a_kernel_is_compiled_afresh_when_one_that_it_calls_changes_even_in_a_read_only_package(package, cache):
    # A file in its place stops even root from writing there.
    (package.folder / "__pycache__").touch()
    assert package.kernel()(0) == 1
    package.set_value(2)
    assert package.kernel()(0) == 2
    assert len({path.parent for path in compiled(cache / "kernels")}) == 2


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [(".nbi", lambda content: b""), (".nbc", lambda content: content[:100]), (".nbc", flip_a_byte)],
    ids=["an empty index", "code cut short", "one changed bit"],
)
def test_damaged_code_is_compiled_again_and_then_kept(package, suffix, damage):
    assert not package.is_cached()
    for path in package.folder.rglob(f"*{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert not package.is_cached()
    assert package.is_cached()


def test_a_full_disk_costs_only_the_cache(package, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    assert not package.is_cached()
    assert not compiled(package.folder)


def test_clearing_the_cache_removes_compiled_code_wherever_it_is_and_nothing_beside_it(package):
    assert not package.is_cached()
    notes = compiled(package.folder)[0].with_name("notes.txt")
    notes.write_text("mine")
    assert "compiled code" in invoke("cache", "--clear").stdout
    assert not compiled(package.folder)
    assert notes.exists()


def test_paths_stay_short_enough_for_windows(package, cache, tmp_path, monkeypatch):
    paths = []
    replace = os.replace

    def record(draft, path):
        paths.append(Path(draft))
        replace(draft, path)

    monkeypatch.setattr(os, "replace", record)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / ("deep" * 45)))
    assert not package.is_cached()
    assert max(len(str(path.relative_to(package.folder))) for path in paths) <= 70
