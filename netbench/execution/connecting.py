"""Reaches a Dask scheduler, or says why not."""

import json
import logging
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from netbench.core.errors import InputError, OptionError, describe

CONNECT_SECONDS = 10
ANSWER_SECONDS = 5
TLS_SETTINGS = (
    "Dask's settings distributed.comm.tls.ca-file, .client.cert and .client.key name the certificates. Set them in "
    "Dask's configuration, or as DASK_DISTRIBUTED__COMM__TLS__CA_FILE and so on."
)
T = TypeVar("T")


def say_waiting(what: str) -> None:
    """Said even where progress is not shown, since a silent wait looks like a hang."""
    print(f"Waiting for {what} Ctrl-C stops the run, and finished work is kept.", file=sys.stderr, flush=True)


def within(seconds: float, call: Callable[[], T]) -> T:
    """Raises `TimeoutError`. Dask's own calls wait for ever on a peer that has frozen."""
    answer: Future[T] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return answer.result(seconds)


@dataclass(frozen=True)
class Scheduler:
    """By its address, or by the file in which it wrote that."""

    address: str | None = None
    file: str | Path | None = None
    security: Any = None
    """A `distributed.Security`. By default, Dask's configuration."""

    def __post_init__(self) -> None:
        if self.address and self.file:
            raise OptionError("--scheduler and --scheduler-file each name a scheduler, so give only one.", "scheduler")

    def __str__(self) -> str:
        return f"--scheduler {self.address}" if self.address else f"--scheduler-file {self.file}"

    def connect(self) -> Any:
        """A client of a scheduler that runs this Python and this Dask."""
        try:
            import distributed
        except ImportError:
            raise InputError(f"{self} needs Dask. Install netbench with its extra: netbench[dask].") from None
        address = self.address or self._written_address()
        self._check_security(address)
        settings = {"timeout": CONNECT_SECONDS, "set_as_default": False, "security": self.security}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                client = distributed.Client(address, **settings)
        except Exception as error:
            hint = "Check the certificates" if address.startswith("tls") else "If it uses TLS, begin with tls://"
            cause = describe(error).rstrip(".")
            raise InputError(f"{self}: no Dask scheduler answers at {address} ({cause}). {hint}.") from None
        try:
            self._check_versions(client)
        except BaseException:
            disconnect(client)
            raise
        return client

    def _written_address(self) -> str:
        """A scheduler that was started just before the run may not have written it yet."""
        path, deadline, said = Path(str(self.file)).expanduser(), time.monotonic() + CONNECT_SECONDS, False
        while True:
            try:
                return str(json.loads(path.read_bytes())["address"])
            except FileNotFoundError:
                cause = "there is no such file"
            except OSError as error:
                raise InputError(f"{self}: cannot be read: {error.strerror}.") from None
            except (ValueError, KeyError, TypeError):
                cause = "it holds no scheduler's address"
            if time.monotonic() > deadline:
                raise InputError(f"{self}: {cause}. `dask scheduler --scheduler-file FILE` writes it.")
            if not said:
                say_waiting(f"a Dask scheduler to write {self.file}, for {CONNECT_SECONDS} s.")
            said = True
            time.sleep(0.1)

    def _check_security(self, address: str) -> None:
        from distributed import Security

        try:
            given = Security(**self.security) if isinstance(self.security, dict) else self.security
            arguments = (given or Security()).get_connection_args("client")
        except Exception as error:
            raise InputError(f"{self}: the certificates cannot be used ({describe(error)}). {TLS_SETTINGS}") from None
        if address.startswith("tls://") and arguments["ssl_context"] is None:
            raise InputError(f"{self}: TLS needs certificates. {TLS_SETTINGS}")

    def _check_versions(self, client: Any) -> None:
        """The scheduler opens each task's function, but needs no netbench for that."""
        from distributed.versions import get_versions

        try:
            theirs = client.sync(client.scheduler.versions, callback_timeout=ANSWER_SECONDS)["packages"]
        except Exception as error:
            raise InputError(f"{self}: the scheduler does not answer ({describe(error)}).") from None
        ours = get_versions()["packages"]
        for name, parts in (("python", 2), ("distributed", 3)):
            if str(theirs.get(name)).split(".")[:parts] != ours[name].split(".")[:parts]:
                raise InputError(
                    f"{self}: the scheduler has {name} {theirs.get(name)} where this run has {ours[name]}. "
                    "Start it in the same environment as this run."
                )


def disconnect(client: Any) -> None:
    # Dask logs a traceback when it is stopped in its attempts to reconnect. The run has said what went wrong.
    logger = logging.getLogger("distributed.client")
    logger.disabled, before = True, logger.disabled
    try:
        within(ANSWER_SECONDS, lambda: client.close(timeout=1))
    except Exception:
        # Dask would try to close it once more as Python exits, and wait again.
        client.status = "closed"
    finally:
        logger.disabled = before
