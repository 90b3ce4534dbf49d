"""What a class must be like to be registered as a plugin."""

import inspect
from typing import Any

from netbench.core.columns import NO_METHOD, RESERVED_OPTIONS
from netbench.core.interfaces import KINDS, Plugin

CHOICES: dict[str, dict[str, tuple[str | None, ...]]] = {
    "estimator": {"needs": ("labels", "features", "nuisances")},
    "metric": {"needs": ("nuisances", "estimate"), "better": ("lower", "higher", None)},
    "diagnostic": {"needs": ("labels", "nuisances", "estimate")},
}
"""For each kind of plugin, the values that its class attributes may take."""


def find_flaw(candidate: Any, base: type[Plugin]) -> str:
    """Return why `candidate` cannot be registered as a plugin of the kind `base`, or "" if it can.

    Where `base` is `Plugin`, any kind will do.
    """
    if base is Plugin:
        allowed_bases = KINDS
        wanted = "one of netbench's plugin classes"
    else:
        allowed_bases = (base,)
        wanted = f"netbench.{base.__name__}"
    if not isinstance(candidate, type) or not issubclass(candidate, allowed_bases):
        return f"{candidate!r} is not a subclass of {wanted}. Give the class itself, not an instance."

    class_name = candidate.__name__
    name = getattr(candidate, "name", None)
    if not isinstance(name, str) or not name.strip():
        return f'{class_name} has no name. Add name = "..." to the class, with no type annotation.'
    if not name.isprintable():
        return f"{class_name} has a line break or a control character in its name. Choose another."
    if name == NO_METHOD:
        return f'{class_name} takes the reserved name "{NO_METHOD}". Choose another.'

    if inspect.isabstract(candidate):
        missing_methods = ", ".join(sorted(candidate.__abstractmethods__))
        return f"{class_name} must define {missing_methods}()."

    reserved = set(RESERVED_OPTIONS)
    if candidate.kind == "dataset":
        reserved.add("confounders")
    reserved_in_use = sorted(reserved & candidate.model_fields.keys())
    if reserved_in_use:
        return f'{class_name} has an option "{reserved_in_use[0]}", which suites and results reserve. Rename it.'

    for attribute, choices in CHOICES.get(candidate.kind, {}).items():
        if getattr(candidate, attribute, "") not in choices:
            allowed = " or ".join(repr(choice) for choice in choices)
            return f"{class_name}.{attribute} must be {allowed}, with no type annotation."
    return ""
