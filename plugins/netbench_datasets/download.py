"""Finding published files in the data folder, or fetching them into that folder.

Throughout, `folder` is the name of one data set's folder inside the data folder.
"""

import contextlib
import gzip
import hashlib
import os
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netbench
from netbench_datasets.progress import DownloadBar

SNAP = "https://snap.stanford.edu/data/"
"""The Stanford Network Analysis Project, from which files are downloaded by default."""

GITHUB = "https://raw.githubusercontent.com/"
"""Serves a repository's files by commit."""

TIMEOUT_SECONDS = 30
"""How long a server may stay silent before a download fails."""

DOWNLOAD_CHUNK_BYTES = 64 * 1024
DECOMPRESSION_CHUNK_BYTES = 4 * 1024 * 1024

READ_ERRORS = (OSError, EOFError, ValueError, KeyError, zlib.error, zipfile.BadZipFile)
"""What a failed download, or reading a damaged archive, can raise."""

CAUSES_BY_ERROR_NAME = {
    "ConnectionError": "there is no connection to the server",
    "ConnectTimeout": "there is no connection to the server",
    "ChunkedEncodingError": "the connection broke before the end of the file",
    "EOFError": "what arrived is cut short",
}
"""Plain causes for the common failures. The library requests wraps its own in several layers of its internals."""


@dataclass(frozen=True)
class Source:
    """A published file."""

    url: str
    checksum: str | None
    """The SHA-256 that a download must have, or None where that is not known."""

    @property
    def name(self) -> str:
        """What the file is called in the data folder."""
        return self.url.rpartition("/")[2]


@dataclass(frozen=True)
class Commit:
    """Some files of a GitHub repository, at a fixed commit."""

    repository: str
    commit: str
    checksums: Mapping[str, str | None]
    """Each file's path in the repository, with its SHA-256."""

    @property
    def sources(self) -> list[Source]:
        """The files, with their addresses."""
        root = f"{GITHUB}{self.repository}/{self.commit}/"
        return [Source(root + path, checksum) for path, checksum in self.checksums.items()]


def find(folder: str, names: Sequence[str]) -> list[Path]:
    """Return the path of each of a data set's files, or an empty list if any of the files is absent."""
    paths = []
    for name in names:
        path = _find_file(folder, name)
        if path is None:
            return []
        paths.append(path)
    return paths


def fetch(folder: str, checksums: Mapping[str, str | None], site: str | None = None) -> list[Path]:
    """Return the paths of files that are published side by side, as `fetch_sources` does.

    Args:
        folder: The data set's folder.
        checksums: Each file's name, with the SHA-256 that a download must have, or None where that is not known.
        site: The address to which a file's name is appended. By default, SNAP's.
    """
    site = site or SNAP
    return fetch_sources(folder, [Source(site + name, checksum) for name, checksum in checksums.items()])


def fetch_sources(folder: str, sources: Sequence[Source]) -> list[Path]:
    """Return the path of each of a data set's files, after downloading any that are absent.

    Raises:
        InputError: If a download fails. The message says which files to put where.
    """
    paths = []
    for source in sources:
        try:
            path = _find_file(folder, source.name)
            if path is None:
                path = _download(source, _choose_destination(folder))
        except READ_ERRORS as error:
            absent_urls = [other.url for other in sources if _find_file(folder, other.name) is None]
            raise _download_error(source.name, error, absent_urls, folder) from error
        finally:
            # A failed download leaves no empty folder behind.
            with contextlib.suppress(OSError):
                (netbench.data_folder() / folder).rmdir()
        paths.append(path)
    return paths


def has_checksum(path: Path, checksum: str) -> bool:
    """Return whether a file has this SHA-256, which is given in hexadecimal."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    return digest.hexdigest() == checksum


def damage_error(path: Path, cause: object) -> netbench.InputError:
    """Return the error for a file on this machine that is not as published. `cause` is a clause or an exception."""
    clause = str(cause).strip().rstrip(".")
    return netbench.InputError(
        f"{path} is damaged, or is not the published file: {clause}. Delete it to have it downloaded again."
    )


def _download_error(name: str, error: Exception, absent_urls: Sequence[str], folder: str) -> netbench.InputError:
    """Return the error for a failed download, which says how to do without netbench's own downloading."""
    cause = CAUSES_BY_ERROR_NAME.get(type(error).__name__)
    if cause is None:
        cause = str(error).rstrip(".")
    advice = (
        f"{name} could not be downloaded: {cause}. Try again, or get each file below another way and put it, "
        f"as it is, in {netbench.data_folder() / folder}. NETBENCH_DATA sets the folder above that one."
    )
    return netbench.InputError("\n  ".join([advice, *absent_urls]))


def _find_file(folder: str, name: str) -> Path | None:
    """Return a file's path in the data folder, or else in the cache, or None if the file is in neither."""
    for directory in (netbench.data_folder() / folder, _fallback_directory(folder)):
        if os.path.isfile(directory / name):
            return directory / name
    return None


def _fallback_directory(folder: str) -> Path:
    """Return the place in the cache for a data set's downloads, for when the data folder is read-only."""
    return netbench.cache_folder() / "downloads" / folder


def _choose_destination(folder: str) -> Path:
    """Return the directory to download into: the data set's own if it can be written, or else one in the cache."""
    directory = netbench.data_folder() / folder
    with contextlib.suppress(OSError):
        directory.mkdir(parents=True, exist_ok=True)
    if os.path.isdir(directory) and os.access(directory, os.W_OK):
        return directory
    return _fallback_directory(folder)


def _download(source: Source, destination: Path) -> Path:
    """Download one file into a directory, and return its path. A file that fails its check is never given its name."""
    import pooch

    name = source.name

    def download_and_check(url: str, temporary: str, pooch_instance: Any) -> None:
        # pooch makes the file for its owner alone. Made afresh, the file follows the umask, so a lab can share it.
        os.unlink(temporary)
        Path(temporary).touch(exist_ok=False)

        with contextlib.closing(DownloadBar(name)) as bar:
            downloader = pooch.HTTPDownloader(progressbar=bar, chunk_size=DOWNLOAD_CHUNK_BYTES, timeout=TIMEOUT_SECONDS)
            downloader(url, temporary, pooch_instance)
        _check_download(Path(temporary), name, source.checksum)

    # pooch's own messages are advice for programmers.
    logger = pooch.get_logger()
    previous_level = logger.level
    logger.setLevel("WARNING")
    try:
        # pooch gives the file its name only once the downloader has returned.
        path = pooch.retrieve(source.url, known_hash=None, fname=name, path=destination, downloader=download_and_check)
    finally:
        logger.setLevel(previous_level)
    return Path(path)


def _check_download(path: Path, name: str, checksum: str | None) -> None:
    """Raise one of `READ_ERRORS` unless a download is whole. With no checksum, only an archive can be checked."""
    if checksum is not None:
        if not has_checksum(path, checksum):
            raise ValueError("what arrived does not have the published file's SHA-256")
    elif name.endswith(".zip"):
        _check_zip(path)
    elif name.endswith(".gz"):
        _check_gzip(path)


def _check_zip(path: Path) -> None:
    """Raise unless every member of a zip has its right CRC."""
    with zipfile.ZipFile(path) as archive:
        first_damaged_member = archive.testzip()
    if first_damaged_member is not None:
        raise ValueError("what arrived is a damaged zip")


def _check_gzip(path: Path) -> None:
    """Raise unless a gzip file can be read to its end, where its CRC is checked."""
    if path.stat().st_size == 0:
        raise ValueError("the server sent an empty file")
    with gzip.open(path) as stream:
        while stream.read(DECOMPRESSION_CHUNK_BYTES):
            pass
