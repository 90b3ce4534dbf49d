"""Which methods and estimators an analyst gets, and with which options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from netbench.core.columns import BASELINE, DEFAULT_ESTIMATOR
from netbench.core.errors import InputError, OptionError, suggest
from netbench.core.interfaces import Estimator, Method, Plugin
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.fitting.estimating import unable
from netbench.planning.entries import Entry
from netbench.planning.plan import Pair, pair_up, ready, unpaired

DEFAULT_METHODS = {"nuisances": "propagation", "features": "spectral"}
"""For each need of an estimator, the method that supplies it when none is named."""
DEFAULT_RANGE = "bounds"
ESTIMANDS = ("ate", "att")
P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True)
class Choice:
    pairs: list[Pair]
    notes: list[str]
    warnings: list[str]
    named: tuple[str, ...] = ()
    """The estimators that the analyst asked for."""
    estimand: str | None = None

    def skipped(self, clusters: bool, weights: bool) -> dict[Pair, str]:
        """Why each default that cannot honour this design is left out. One that was asked for is refused."""
        causes = {pair: unable(pair.estimator.plugin, clusters, weights, self.estimand or "ate") for pair in self.pairs}
        for pair, cause in causes.items():
            if cause and pair.estimator.label in self.named:
                raise InputError(f'the estimator "{pair.estimator.label}" cannot run: {cause} Use {DEFAULT_ESTIMATOR}.')
        return {pair: f"It is left out, because {cause}" for pair, cause in causes.items() if cause}


def choose(
    registry: Registry,
    methods: Sequence[str],
    estimators: Sequence[str],
    options: Mapping[str, Any],
    estimand: str | None = None,
) -> Choice:
    """The baseline, then each method with the estimators that it can supply, then those that need no method."""
    named = find_all(registry, estimators, Estimator)
    if not estimators:
        estimators = [DEFAULT_ESTIMATOR] if methods else [DEFAULT_ESTIMATOR, DEFAULT_RANGE]
    estimator_classes = find_all(registry, [BASELINE, *estimators], Estimator)
    methods = methods or [DEFAULT_METHODS[cls.needs] for cls in estimator_classes if cls.needs != "labels"]
    method_classes = find_all(registry, methods, Method)
    routed = route(options, [*method_classes, *estimator_classes])
    if estimand is not None:
        estimand = _aim(estimand, {cls: routed[cls] for cls in estimator_classes})
    chosen = [Entry(cls.name, configure(cls, routed[cls])) for cls in method_classes]
    applied = [Entry(cls.name, configure(cls, routed[cls])) for cls in estimator_classes]
    baseline, *others = pair_up(chosen, applied)
    if applied[1:] and not others:
        raise InputError(
            f'the estimator "{applied[1].label}" needs label-free features, which "{chosen[0].label}" does not supply. '
            f'Name a method that does, such as "{DEFAULT_METHODS["features"]}", or use "{DEFAULT_ESTIMATOR}".'
        )
    pairs = [baseline, *sorted(others, key=lambda pair: pair.method is None)]
    used: list[Entry[Any]] = [*(pair.method for pair in pairs if pair.method), *(pair.estimator for pair in pairs)]
    said = ready(dict.fromkeys(used)), unpaired([*chosen, *applied], pairs)
    return Choice(pairs, *said, tuple(cls.name for cls in named), estimand)


def _aim(estimand: object, routed: Mapping[type[Estimator], dict[str, Any]]) -> str:
    """Sets the option `target` of each estimator that has it."""
    if (target := str(estimand).strip().lower()) not in ESTIMANDS:
        raise OptionError(f'--estimand is "{estimand}". {suggest(target, ESTIMANDS, "It may be")}', "estimand")
    for cls, options in routed.items():
        if "target" in cls.model_fields and options.setdefault("target", target) != target:
            raise OptionError(f'--estimand is {target}, but the target of "{cls.name}" is set to another.', "estimand")
    return target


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
