"""Finding published files in the data folder, or fetching them into it."""

import contextlib
import gzip
import hashlib
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import netbench

SNAP = "https://snap.stanford.edu/data/"
TIMEOUT_SECONDS = 30
DAMAGE = (OSError, EOFError, ValueError, KeyError, zlib.error, zipfile.BadZipFile)
"""What reading a damaged archive can raise."""


def find(folder: str, names: Sequence[str]) -> list[Path]:
    """Each of these files in the data set's folder, or nothing if any is absent."""
    homes = (netbench.data_folder() / folder, _spare_folder(folder))
    found = [next((home / name for home in homes if os.path.isfile(home / name)), None) for name in names]
    return [path for path in found if path] if all(found) else []


def fetch(folder: str, checksums: Mapping[str, str | None], site: str | None = None) -> list[Path]:
    """The files named, downloaded where absent, from SNAP by default. A SHA-256 is checked where one is known."""
    paths, site = [], site or SNAP
    for name, checksum in checksums.items():
        try:
            paths += find(folder, [name]) or [_download(site, name, checksum, _writable_folder(folder))]
        except DAMAGE as error:
            wanted = " and ".join(site + name for name in checksums if not find(folder, [name]))
            raise netbench.InputError(
                f"{name} could not be downloaded: {_cause(error)}. Try again, or get {wanted} another way "
                f"and put the download, as it is, in {netbench.data_folder() / folder}. NETBENCH_DATA sets "
                "the folder above that one."
            ) from error
        finally:
            # A failed download leaves no empty folder behind.
            with contextlib.suppress(OSError):
                (netbench.data_folder() / folder).rmdir()
    return paths


def matches(path: Path, checksum: str) -> bool:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum


def damaged(path: Path, cause: object) -> netbench.InputError:
    return netbench.InputError(
        f"{path} is damaged, or is not the published file: {str(cause).strip().rstrip('.')}. "
        "Delete it to have it downloaded again."
    )


def _spare_folder(folder: str) -> Path:
    return netbench.cache_folder() / "downloads" / folder


def _writable_folder(folder: str) -> Path:
    home = netbench.data_folder() / folder
    with contextlib.suppress(OSError):
        home.mkdir(parents=True, exist_ok=True)
    return home if os.path.isdir(home) and os.access(home, os.W_OK) else _spare_folder(folder)


def _download(site: str, name: str, checksum: str | None, home: Path) -> Path:
    import pooch

    def download_and_check(url: str, temporary: str, owner: Any) -> None:
        # pooch makes the file for its owner alone. Made afresh, it follows the umask, so a lab can share it.
        os.unlink(temporary)
        Path(temporary).touch(exist_ok=False)
        with contextlib.closing(_Bar(name)) as bar:
            downloader = pooch.HTTPDownloader(progressbar=bar, chunk_size=1 << 16, timeout=TIMEOUT_SECONDS)
            downloader(url, temporary, owner)
        _check(Path(temporary), name, checksum)

    logger = pooch.get_logger()
    level = logger.level
    # pooch's own messages are advice for programmers.
    logger.setLevel("WARNING")
    try:
        # pooch gives the file its name only once the downloader has returned.
        return Path(pooch.retrieve(site + name, None, fname=name, path=home, downloader=download_and_check))
    finally:
        logger.setLevel(level)


def _check(path: Path, name: str, checksum: str | None) -> None:
    if checksum is not None:
        if not matches(path, checksum):
            raise ValueError("what arrived does not have the published file's SHA-256")
    elif name.endswith(".zip"):
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise ValueError("what arrived is a damaged zip")
    elif not path.stat().st_size:
        raise ValueError("the server sent an empty file")
    else:
        with gzip.open(path) as stream:
            while stream.read(1 << 22):
                pass


def _cause(error: Exception) -> str:
    # requests wraps the reason in several layers of its internals.
    causes = {
        "ConnectionError": "there is no connection to the server",
        "ConnectTimeout": "there is no connection to the server",
        "ChunkedEncodingError": "the connection broke before the end of the file",
        "EOFError": "what arrived is cut short",
    }
    return causes.get(type(error).__name__, str(error).rstrip("."))


class _Bar:
    """The part of tqdm's interface that pooch calls, drawn by rich on standard error."""

    def __init__(self, name: str) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

        self.total = 0
        self._received = 0
        columns = ("{task.description}", BarColumn(), DownloadColumn(), TimeRemainingColumn())
        self._progress = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
        self._task = self._progress.add_task(f"Downloading {name}", total=None)

    def update(self, size: int) -> None:
        self._progress.start()
        self._received = min(self._received + size, self.total or self._received + size)
        self._progress.update(self._task, completed=self._received, total=self.total or None)

    def reset(self) -> None:
        self._received = 0

    def close(self) -> None:
        if self._progress.live.is_started:
            self._progress.stop()
