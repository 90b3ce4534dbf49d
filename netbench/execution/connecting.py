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
from netbench.core.folders import user_path

CONNECT_SECONDS = 10
"""The longest wait for a scheduler to accept a connection, or to write its file."""
ANSWER_SECONDS = 5
"""The longest wait for a connected scheduler to answer."""
FILE_POLL_SECONDS = 0.1
MATCHING_VERSION_PARTS = {"python": 2, "distributed": 3}
"""How many leading parts of each version the scheduler must share with the run."""
TLS_ADVICE = (
    "Dask's settings distributed.comm.tls.ca-file, .client.cert and .client.key name the certificates. Set them in "
    "Dask's configuration, or as DASK_DISTRIBUTED__COMM__TLS__CA_FILE and so on."
)
T = TypeVar("T")


def say_waiting(what: str) -> None:
    """Say what the run is waiting for, even where progress is not shown, since a silent wait looks like a hang."""
    print(f"Waiting for {what} Ctrl-C stops the run, and finished work is kept.", file=sys.stderr, flush=True)


def call_within(seconds: float, function: Callable[[], T]) -> T:
    """Return what `function` returns, or raise `TimeoutError`. Dask's own calls wait for ever on a frozen peer."""
    answer: Future[T] = Future()

    def call() -> None:
        try:
            answer.set_result(function())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return answer.result(seconds)


@dataclass(frozen=True)
class Scheduler:
    """A Dask scheduler, named by its address or by the file in which it wrote its address."""

    address: str | None = None
    file: str | Path | None = None
    security: Any = None
    """A `distributed.Security`, or a dict of its arguments. By default, Dask's configuration."""

    def __post_init__(self) -> None:
        if self.address and self.file:
            raise OptionError("--scheduler and --scheduler-file each name a scheduler, so give only one.", "scheduler")

    def __str__(self) -> str:
        if self.address:
            return f"--scheduler {self.address}"
        return f"--scheduler-file {self.file}"

    def connect(self) -> Any:
        """Return a `distributed.Client`, once the scheduler is known to run this Python and this Dask."""
        try:
            import distributed
        except ImportError:
            raise InputError(f"{self} needs Dask. Install netbench with its extra: netbench[dask].") from None

        address = self.address or self._written_address()
        self._check_security(address)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                client = distributed.Client(
                    address, timeout=CONNECT_SECONDS, set_as_default=False, security=self.security
                )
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
        """Return the address in the scheduler's file, and wait for a scheduler that has only just been started."""
        path = user_path(str(self.file))
        deadline = time.monotonic() + CONNECT_SECONDS
        has_announced_wait = False
        while True:
            try:
                description = json.loads(path.read_bytes())
                return str(description["address"])
            except FileNotFoundError:
                cause = "there is no such file"
            except OSError as error:
                raise InputError(f"{self}: cannot be read: {error.strerror}.") from None
            except (ValueError, KeyError, TypeError):
                cause = "it holds no scheduler's address"

            if time.monotonic() > deadline:
                raise InputError(f"{self}: {cause}. `dask scheduler --scheduler-file FILE` writes it.")
            if not has_announced_wait:
                say_waiting(f"a Dask scheduler to write {self.file}, for {CONNECT_SECONDS} s.")
                has_announced_wait = True
            time.sleep(FILE_POLL_SECONDS)

    def _check_security(self, address: str) -> None:
        """Refuse certificates that cannot be loaded, and a TLS address that has none."""
        from distributed import Security

        try:
            security = self.security or Security()
            if isinstance(security, dict):
                security = Security(**security)
            connection_arguments = security.get_connection_args("client")
        except Exception as error:
            raise InputError(f"{self}: the certificates cannot be used ({describe(error)}). {TLS_ADVICE}") from None
        if address.startswith("tls://") and connection_arguments["ssl_context"] is None:
            raise InputError(f"{self}: TLS needs certificates. {TLS_ADVICE}")

    def _check_versions(self, client: Any) -> None:
        """Refuse a scheduler with another Python or Dask. It unpickles each task's function, but needs no netbench."""
        from distributed.versions import get_versions

        try:
            scheduler_versions = client.sync(client.scheduler.versions, callback_timeout=ANSWER_SECONDS)["packages"]
        except Exception as error:
            raise InputError(f"{self}: the scheduler does not answer ({describe(error)}).") from None
        run_versions = get_versions()["packages"]

        for package, parts in MATCHING_VERSION_PARTS.items():
            scheduler_version = str(scheduler_versions.get(package))
            run_version = run_versions[package]
            if scheduler_version.split(".")[:parts] != run_version.split(".")[:parts]:
                raise InputError(
                    f"{self}: the scheduler has {package} {scheduler_version} where this run has {run_version}. "
                    "Start it in the same environment as this run."
                )


def disconnect(client: Any) -> None:
    """Close a client quietly and soon, even if its scheduler has gone."""
    # Dask logs a traceback when it is stopped in its attempts to reconnect. The run has said what went wrong.
    logger = logging.getLogger("distributed.client")
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        call_within(ANSWER_SECONDS, lambda: client.close(timeout=1))
    except Exception:
        # Dask would try to close the client once more as Python exits, and wait again.
        client.status = "closed"
    finally:
        logger.disabled = was_disabled
