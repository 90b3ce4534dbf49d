"""Notices the modules that have changed on disk since this process imported them, as they do beside a notebook."""

import sys
from importlib.machinery import ModuleSpec

from netbench.discovery.fingerprints import digest

_first_states: dict[tuple[str, str], tuple[ModuleSpec | None, str]] = {}
"""By module and origin: the spec with which the module was loaded, or None if it was not, and its state at that time.

Importing or reloading a module gives it a new spec.
"""


class LoadedModules:
    """Compares modules with what earlier runs in this process saw of them."""

    def __init__(self) -> None:
        self.outdated: set[str] = set()
        """The modules that may hold older code than their files do."""

    def state(self, module: str, state_on_disk: str, origin: str) -> str:
        """Return a module's state for a key. `origin` is the file or library that the module comes from.

        An outdated module has a state of its own, so that nothing which it computes serves another process.
        """
        spec = getattr(sys.modules.get(module), "__spec__", None)
        first_spec, first_state = _first_states.get((module, origin), (None, state_on_disk))
        is_loaded_anew = first_spec is not None and first_spec is not spec
        if spec is None or is_loaded_anew:
            first_state = state_on_disk
        _first_states[module, origin] = (spec, first_state)

        if first_state == state_on_disk:
            return state_on_disk
        self.outdated.add(module)
        return digest(first_state, state_on_disk)
