"""Which methods and estimators an analyst gets, and with which options."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from netbench.core.columns import BASELINE
from netbench.core.errors import InputError, NetbenchError, OptionError, PluginError, describe, suggest
from netbench.core.interfaces import Estimator, Method, Plugin
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.fitting.crossfit import pairs_with

DEFAULT_METHODS = {"nuisances": "propagation", "features": "spectral"}
"""For each need of an estimator, the method that supplies it when none is named."""
DEFAULT_ESTIMATOR = "aiptw"
DEFAULT_RANGE = "bounds"
P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True)
class Pair:
    """`method` is None for an estimator that needs only the graph and the labels."""

    method: Method | None
    estimator: Estimator


@dataclass(frozen=True)
class Choice:
    pairs: tuple[Pair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def choose(registry: Registry, methods: Sequence[str], estimators: Sequence[str], options: Mapping[str, Any]) -> Choice:
    """The baseline, then each method with the estimators that it can supply, then those that need no method."""
    if not estimators:
        estimators = [DEFAULT_ESTIMATOR] if methods else [DEFAULT_ESTIMATOR, DEFAULT_RANGE]
    estimator_classes = find_all(registry, [BASELINE, *estimators], Estimator)
    methods = methods or [DEFAULT_METHODS[cls.needs] for cls in estimator_classes if cls.needs != "labels"]
    method_classes = find_all(registry, methods, Method)
    routed = route(options, [*method_classes, *estimator_classes])
    chosen = [configure(cls, routed[cls]) for cls in method_classes]
    baseline, *others = (configure(cls, routed[cls]) for cls in estimator_classes)

    pairs = [Pair(None, baseline)]
    pairs += [Pair(method, other) for method in chosen for other in others if pairs_with(other, method)]
    pairs += [Pair(None, other) for other in others if other.needs == "labels"]
    paired = {type(plugin) for pair in pairs for plugin in (pair.method, pair.estimator)}
    if others and len(pairs) == 1:
        raise InputError(
            f'the estimator "{others[0].name}" needs label-free features, which "{chosen[0].name}" does not supply. '
            f'Name a method that does, such as "{DEFAULT_METHODS["features"]}", or use "{DEFAULT_ESTIMATOR}".'
        )
    notes: list[str] = []
    warnings = []
    for plugin in (*chosen, baseline, *others):
        if type(plugin) in paired:
            notes += ready(plugin)
        else:
            warnings.append(f'The {plugin.kind} "{plugin.name}" pairs with nothing that was named, and is not run.')
    return Choice(tuple(pairs), tuple(dict.fromkeys(notes)), tuple(warnings))


def find_all(registry: Registry, names: Sequence[Any], base: type[P]) -> list[type[P]]:
    classes = []
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f"give each {base.kind} by its name, not as {name!r}. A class of your own goes in plugins."
            )
        cls = registry.find(name, base)
        if getattr(cls, "sees_confounders", False):
            raise InputError(
                f'the method "{name}" is given the true confounders, which only a simulation knows, so it cannot run '
                "on your own data. To adjust for columns that you measured, name them with --covariates."
            )
        classes.append(cls)
    return list(dict.fromkeys(classes))


def route(options: Mapping[str, Any], classes: Sequence[type[Plugin]]) -> dict[type[Plugin], dict[str, Any]]:
    """OPTION goes to each plugin that has it. NAME.OPTION goes to one, and wins."""
    routed: dict[type[Plugin], dict[str, Any]] = {cls: {} for cls in classes}
    for key in sorted(options, key=lambda key: "." in key):
        name, dot, option = key.rpartition(".")
        addressed = [cls for cls in classes if not dot or cls.name == name]
        if not addressed:
            hint = suggest(name, [cls.name for cls in classes], "In use")
            raise OptionError(f'the option "{key}" is for "{name}", which is not in use. {hint}', option)
        takers = [cls for cls in addressed if option in cls.model_fields]
        if not takers:
            known = dict.fromkeys(field for cls in addressed for field in cls.model_fields)
            owners = " or ".join(f'"{cls.name}"' for cls in addressed)
            raise OptionError(f'"{option}" is not an option of {owners}. {suggest(option, known)}', option)
        for cls in takers:
            routed[cls][option] = options[key]
    return routed


def ready(plugin: Plugin) -> Sequence[str]:
    """Refuse a plugin that cannot work on this machine. Returns its notes."""
    with blaming(plugin):
        if isinstance(plugin, Method):
            plugin.check()
        return list(plugin.notes())


@contextmanager
def blaming(plugin: Plugin) -> Iterator[None]:
    """Lay a stray exception at the plugin whose code raised it."""
    try:
        yield
    except NetbenchError:
        raise
    except Exception as error:
        raise PluginError(f'the {plugin.kind} "{plugin.name}" failed: {describe(error)}') from error
