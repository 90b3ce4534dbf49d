"""A Python that starts with the libraries already imported, which takes seconds off every process that a test starts.

A server imports them once. A small script stands in for `python`: it hands the server its arguments, environment
and standard streams, and ends as the server's fork ends. Tests marked `cold` get the real interpreter.
"""

import atexit
import base64
import contextlib
import functools
import gc
import importlib
import inspect
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import types
from importlib import metadata
from pathlib import Path

import psutil

LIBRARIES = """
    pandas pyarrow.compute pyarrow.csv scipy.optimize scipy.sparse scipy.stats sklearn.ensemble numba networkx pydantic
    matplotlib.figure matplotlib.backends.backend_agg matplotlib.backends.backend_pdf jinja2 ruamel.yaml rich.progress
    rich.table typer filelock torch torch._dynamo dgl distributed econml.grf
    scipy.io igraph pyreadstat rdata statsmodels.api openpyxl xlwt markdown_it pytest
    netbench.api.running netbench.api.estimation netbench.cli netbench.report.drawing netbench.testing.conformance
""".split()  # noqa: SIM905
BUILT_IN = {path.name for path in Path(__file__).parents[1].glob("plugins/netbench_*")}
BLANK_PNG = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)
STAND_IN = """#!{python} -SE
import json, os, socket, sys
with socket.socket(socket.AF_UNIX) as server:
    server.connect({address!r})
    socket.send_fds(server, [b" "], [0, 1, 2])
    server.sendall(json.dumps([os.getpid(), {first!r} + sys.argv[1:], dict(os.environ), os.getcwd()]).encode() + b"\\n")
    status = int(server.recv(16))
os.kill(os.getpid(), -status) if status < 0 else os._exit(status)
"""


@contextlib.contextmanager
def warm_python():
    """The stand-in's path. Beside it is one for `netbench`. Only Linux forks safely after such imports."""
    if sys.platform != "linux":
        yield sys.executable
        return
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address := f"{folder}/socket")
        listener.listen()
        for name, first in {"python": [], "netbench": ["-P", "-m", "netbench"]}.items():
            Path(folder, name).write_text(STAND_IN.format(python=sys.executable, address=address, first=first))
            Path(folder, name).chmod(0o700)
        command = [sys.executable, "-P", __file__, str(listener.fileno()), f"{folder}/python"]
        environment = os.environ | {"PYTHONHASHSEED": "1"}
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=environment) as server:
            listener.close()
            yield f"{folder}/python"
            server.kill()


def behind(process):
    """The fork that does the work of a started process, as a `psutil.Process`."""
    if sys.platform != "linux":
        return psutil.Process(process.pid)
    while not (link := Path(sys.executable).with_name(str(process.pid))).is_symlink():
        time.sleep(0.01)
    return psutil.Process(int(os.readlink(link)))


def blank(*given):
    """In place of `drawing.draw`, or of `drawing.rendered`, which takes three quarters of its time."""
    return {"png": BLANK_PNG, "pdf": b"%PDF-1.4"}


def search_less():
    """Spares the searches that a user waits for once, and the tests thousands of times."""
    from netbench.discovery import fingerprints, local_code, registry

    if hasattr(fingerprints.code_digest, "__wrapped__"):
        return
    search, digest, remembered = inspect.getmodule, fingerprints.code_digest, functools.cache(fingerprints.code_digest)
    installed = functools.cache(lambda group, packages: metadata.entry_points(group=group))

    def getmodule(value, *name):
        """pydantic asks for each frame's module whenever a plugin class is made, and `inspect` searches them all."""
        return sys.modules.get(value.f_globals.get("__name__")) if inspect.isframe(value) else search(value, *name)

    @functools.wraps(digest)
    def code_digest(cls):
        """No test edits a built-in plugin."""
        return (remembered if cls.__module__.partition(".")[0] in BUILT_IN else digest)(cls)

    def entry_points(group):
        """They change only where a test installs a package, which it never does among the libraries."""
        places = (Path(place) for place in sys.path if not local_code.is_installed(place))
        files = (file for place in places for file in place.absolute().glob("*-info/entry_points.txt"))
        return installed(group, tuple((file, file.read_bytes()) for file in files))

    inspect.getmodule, fingerprints.code_digest = getmodule, code_digest
    registry.entry_points = local_code.entry_points = entry_points


def _serve(listener):
    search_less()
    os.environ["DGLBACKEND"] = "pytorch"
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for library in LIBRARIES:
        with contextlib.suppress(ImportError):
            importlib.import_module(library)
    # What is worked out for the built-in plugins once in a process is then ready too.
    [plugin.code for plugin in sys.modules["netbench.discovery.registry"].Registry.discover().plugins]
    atexit._clear()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as caller:
            if not os.fork():
                listener.close()
                _attend(caller)


def _attend(caller):
    """Fork again, to tell the caller how that process ends, and to end it if the caller goes first."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    streams = socket.recv_fds(caller, 1, 3)[1]
    stand_in, *request = json.loads(caller.makefile().readline())
    if not (child := os.fork()):
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
            os.close(stream)
        _become(*request)
    for stream in streams:
        os.close(stream)
    (link := Path(sys.executable).with_name(str(stand_in))).unlink(missing_ok=True)
    link.symlink_to(str(child))

    def end_with_caller():
        with contextlib.suppress(OSError):
            caller.recv(1)
            os.kill(child, signal.SIGKILL)

    threading.Thread(target=end_with_caller, daemon=True).start()
    with contextlib.suppress(OSError):
        caller.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    os._exit(0)


def _become(arguments, environment, folder):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    tempfile.tempdir = None
    sys.modules["numpy"].random.seed()
    # Otherwise numba reads its variables at the first compilation, and refuses them since its threads have started.
    sys.modules["numba"].config.reload_config()
    sys.stdin, sys.stdout, sys.stderr = (os.fdopen(n, "rww"[n], 1 if n == 2 else -1, closefd=False) for n in range(3))
    safe, arguments = arguments[0] == "-P", arguments[arguments[0] in ("-P", "-u") :]
    here = {"-c": "", "-m": folder}.get(arguments[0], os.path.dirname(os.path.abspath(arguments[0])))
    sys.path[:0] = [here] * (not safe) + list(filter(None, environment.get("PYTHONPATH", "").split(os.pathsep)))
    sys.modules["__main__"] = main = types.ModuleType("__main__")
    if step := environment.get("BLANK_STEP"):
        setattr(sys.modules["netbench.report.drawing"], step, blank)
    with contextlib.suppress(ImportError):
        importlib.import_module("sitecustomize")
    status = 0
    try:
        if arguments[0] == "-c":
            sys.argv = ["-c", *arguments[2:]]
            exec(arguments[1], vars(main))
        elif arguments[0] == "-m":
            sys.argv = arguments[1:]
            runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
        else:
            sys.argv = arguments
            runpy.run_path(os.path.abspath(arguments[0]), run_name="__main__")
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        sys.excepthook(*sys.exc_info())
        status = 1
    if not isinstance(status, int):
        print(status, file=sys.stderr)
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status if isinstance(status, int) else 1)


if __name__ == "__main__":
    sys.executable = sys.argv[2]
    _serve(socket.socket(fileno=int(sys.argv[1])))
