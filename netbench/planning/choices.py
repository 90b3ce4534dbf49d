"""Which methods and estimators an analyst gets, and with which options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args, get_origin

from netbench.core.columns import BASELINE, DEFAULT_ESTIMATOR
from netbench.core.errors import InputError, OptionError, suggest
from netbench.core.interfaces import Estimator, Method, Plugin, indirect_target
from netbench.core.records import INDIRECT
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.fitting.estimating import can_target, unable
from netbench.planning.entries import Entry
from netbench.planning.plan import Pair, pair_up, ready, unpaired

DEFAULT_METHODS = {"nuisances": "propagation", "features": "spectral"}
"""For each need of an estimator, the method that supplies it when none is named."""
DEFAULT_RANGE = "bounds"
ESTIMANDS = ("ate", "att", *INDIRECT)
EXPOSURES = ("share", "any")
P = TypeVar("P", bound=Plugin)
Routed = Mapping[type[Estimator], dict[str, Any]]


@dataclass(frozen=True)
class Choice:
    pairs: list[Pair]
    notes: list[str]
    warnings: list[str]
    named: tuple[str, ...] = ()
    """The estimators that the analyst asked for."""
    estimand: str | None = None

    @property
    def reach(self) -> str | None:
        """The estimand for which the study is read: "peer" if all are that, or else "total" if any needs exposure."""
        targets = {indirect_target(pair.estimator.plugin) for pair in self.pairs}
        return "peer" if targets == {"peer"} else "total" if any(targets) else None

    def skipped(self, clusters: bool, weights: bool) -> dict[Pair, str]:
        """Why each default that cannot honour this design is left out. One that was asked for is refused."""
        causes = {pair: unable(pair.estimator.plugin, clusters, weights, self.estimand) for pair in self.pairs}
        for pair, cause in causes.items():
            if cause and pair.estimator.label in self.named:
                raise _refusal(pair.estimator.label, cause)
        return {pair: f"It is left out, because {cause}" for pair, cause in causes.items() if cause}


def _refusal(name: str, cause: str) -> InputError:
    return InputError(f'the estimator "{name}" cannot run: {cause} Use {DEFAULT_ESTIMATOR}.')


def choose(
    registry: Registry,
    methods: Sequence[str],
    estimators: Sequence[str],
    options: Mapping[str, Any],
    estimand: str | None = None,
    exposure: str | None = None,
) -> Choice:
    """The baseline, then each method with the estimators that it can supply, then those that need no method."""
    named = find_all(registry, estimators, Estimator)
    if estimand is None and options.get("target") in INDIRECT:
        estimand = options["target"]
    estimand = None if estimand is None else _one_of("estimand", estimand, ESTIMANDS)
    if not estimators:
        estimators = [DEFAULT_ESTIMATOR] if methods or estimand in INDIRECT else [DEFAULT_ESTIMATOR, DEFAULT_RANGE]
    estimator_classes = find_all(registry, [BASELINE, *estimators], Estimator)
    methods = methods or [DEFAULT_METHODS[cls.needs] for cls in estimator_classes if cls.needs != "labels"]
    method_classes = find_all(registry, methods, Method)
    routed = route(options, [*method_classes, *estimator_classes])
    if estimand is not None:
        _set(
            "estimand", "target", estimand, {cls: routed[cls] for cls in estimator_classes if can_target(cls, estimand)}
        )
    if exposure is not None:
        _expose(_one_of("exposure", exposure, EXPOSURES), estimand, {cls: routed[cls] for cls in estimator_classes})
    chosen = [Entry(cls.name, configure(cls, routed[cls])) for cls in method_classes]
    applied = [Entry(cls.name, configure(cls, routed[cls])) for cls in estimator_classes]
    for entry in applied:
        if cause := unable(entry.plugin, False, False, estimand if type(entry.plugin) in named else None):
            raise _refusal(entry.label, cause)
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


def _one_of(flag: str, value: object, choices: Sequence[str]) -> str:
    if (word := str(value).strip().lower()) not in choices:
        raise OptionError(f'--{flag} is "{value}". {suggest(word, choices, "It may be")}', flag)
    return word


def _set(flag: str, option: str, value: str, routed: Routed) -> None:
    """On each estimator that has the option."""
    for cls, options in routed.items():
        if option in cls.model_fields and options.setdefault(option, value) != value:
            raise OptionError(f'--{flag} is {value}, but the {option} of "{cls.name}" is set to another.', flag)


def _expose(exposure: str, estimand: str | None, routed: Routed) -> None:
    if estimand not in INDIRECT:
        raise OptionError(
            "--exposure is for a peer or total effect. Add --estimand peer or --estimand total.", "exposure"
        )
    for cls in routed:
        if exposure != EXPOSURES[0] and "exposure" not in cls.model_fields and can_target(cls, estimand):
            raise _refusal(cls.name, f'it has no option for the exposure "{exposure}" (--exposure).')
    _set("exposure", "exposure", exposure, routed)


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


def _lacks_choice(cls: type[Plugin], option: str, value: Any) -> bool:
    """Estimators share the names of some options, but not all of their choices."""
    kind = cls.model_fields[option].annotation
    return option in ("target", "exposure") and get_origin(kind) is Literal and value not in get_args(kind)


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
        takers = [cls for cls in takers if not _lacks_choice(cls, option, options[key])] or takers
        if not takers:
            known = dict.fromkeys(field for cls in addressed for field in cls.model_fields)
            owners = " or ".join(f'"{cls.name}"' for cls in addressed)
            raise OptionError(f'"{option}" is not an option of {owners}. {suggest(option, known)}', option)
        for cls in takers:
            routed[cls][option] = options[key]
    return routed
