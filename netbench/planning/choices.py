"""Which methods, estimators and diagnostics an analyst gets, and with which options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args, get_origin

from netbench.core import defaults
from netbench.core.errors import InputError, OptionError, suggest
from netbench.core.estimands import ATE, ESTIMANDS, Estimand
from netbench.core.interfaces import Diagnostic, Estimator, Method, Plugin, estimand_of
from netbench.discovery.options import configure
from netbench.discovery.registry import Registry
from netbench.fitting.estimating import can_target, why_unable
from netbench.planning.diagnostics import DiagnosticSettings, with_defaults, with_settings
from netbench.planning.entries import Entry
from netbench.planning.plan import Pair, pair_up, ready, unpaired

EXPOSURES = ("share", "any")
"""The kinds of exposure. The first is the default."""
P = TypeVar("P", bound=Plugin)
Routed = dict[type[Plugin], dict[str, Any]]
"""The options of each plugin class."""


@dataclass(frozen=True)
class Choice:
    """The plugins of a study."""

    pairs: list[Pair]
    """The baseline, then each method with the estimators that it can supply, then those that need no method."""
    diagnostics: list[Entry[Diagnostic]]
    notes: list[str]
    warnings: list[str]
    named: tuple[str, ...] = ()
    """The estimators that the analyst asked for."""
    estimand: Estimand | None = None
    """The estimand that the analyst asked for."""

    @property
    def estimand_to_read(self) -> Estimand:
        """The estimand that asks the most of the data: whether it needs exposure, and whether it needs both arms."""
        estimands = [estimand_of(pair.estimator.plugin) for pair in self.pairs]
        if not any(estimand.needs_exposure for estimand in estimands):
            return ATE
        needs_both_arms = any(estimand.changes_own_treatment for estimand in estimands)
        with_exposure = [row for row in ESTIMANDS.values() if row.needs_exposure]
        return next(row for row in with_exposure if row.changes_own_treatment == needs_both_arms)

    def skipped(self, has_clusters: bool, has_weights: bool) -> dict[Pair, str]:
        """Return why each default that cannot honour this design is left out. One that was asked for is refused."""
        skipped = {}
        for pair in self.pairs:
            cause = why_unable(pair.estimator.plugin, has_clusters, has_weights, self.estimand)
            if not cause:
                continue
            if pair.estimator.label in self.named:
                raise _refusal(pair.estimator.label, cause)
            skipped[pair] = f"It is left out, because {cause}"
        return skipped


def choose(
    registry: Registry,
    methods: Sequence[str],
    estimators: Sequence[str],
    options: Mapping[str, Any],
    estimand: str | None = None,
    exposure: str | None = None,
    diagnostics: DiagnosticSettings | None = None,
    randomised: bool = False,
) -> Choice:
    """Return the plugins that an analyst's flags ask for, with the defaults where none is named.

    In a `randomised` study, no default allows or looks for hidden confounding.
    """
    named_estimators = find_all(registry, estimators, Estimator)
    asked_estimand = _asked_estimand(estimand, options)
    estimator_names = estimators or _default_estimators(methods, asked_estimand, randomised)
    estimator_classes = find_all(registry, [defaults.BASELINE, *estimator_names], Estimator)
    default_methods = [defaults.METHODS[cls.needs] for cls in estimator_classes if cls.needs != "labels"]
    method_classes = find_all(registry, methods or default_methods, Method)

    diagnostic_settings, routed = _route_options(
        options, [*method_classes, *estimator_classes], diagnostics or {}, registry
    )
    if asked_estimand is not None:
        able = [cls for cls in estimator_classes if can_target(cls, asked_estimand)]
        _set_by_flag("estimand", "target", asked_estimand.name, able, routed)
    if exposure is not None:
        _set_exposure(_one_of("exposure", exposure, EXPOSURES), asked_estimand, estimator_classes, routed)
    method_entries = [Entry(cls.name, configure(cls, routed[cls])) for cls in method_classes]
    estimator_entries = [Entry(cls.name, configure(cls, routed[cls])) for cls in estimator_classes]
    for entry in estimator_entries:
        cause = why_unable(entry.plugin, estimand=asked_estimand)
        if cause and type(entry.plugin) in named_estimators:
            raise _refusal(entry.label, cause)

    # Programs read the other default rows by their positions.
    last = [] if estimators else [defaults.CORRECTED_ESTIMATOR]
    pairs = _ordered_pairs(method_entries, estimator_entries, last)
    named_diagnostics = with_settings([], diagnostic_settings, registry)
    diagnostic_entries, warnings = with_defaults(named_diagnostics, registry)
    if randomised:
        diagnostic_entries = [entry for entry in diagnostic_entries if not entry.plugin.looks_for_confounding]
    used: list[Entry[Any]] = [pair.method for pair in pairs if pair.method is not None]
    used += [pair.estimator for pair in pairs]
    used += diagnostic_entries
    return Choice(
        pairs,
        diagnostic_entries,
        notes=ready(dict.fromkeys(used)),
        warnings=unpaired([*method_entries, *estimator_entries], pairs) + warnings,
        named=tuple(cls.name for cls in named_estimators),
        estimand=asked_estimand,
    )


def _asked_estimand(flag: str | None, options: Mapping[str, Any]) -> Estimand | None:
    """The option `target` asks for an estimand too, where that estimand changes how the data are read."""
    if flag is not None:
        return ESTIMANDS[_one_of("estimand", flag, list(ESTIMANDS))]
    target = Estimand.named(options.get("target", ""))
    return target if target.needs_exposure else None


def _default_estimators(methods: Sequence[str], estimand: Estimand | None, randomised: bool) -> list[str]:
    needs_exposure = estimand is not None and estimand.needs_exposure
    if methods or needs_exposure or randomised:
        return [defaults.ESTIMATOR]
    return [defaults.ESTIMATOR, defaults.RANGE_ESTIMATOR, defaults.CORRECTED_ESTIMATOR]


def _ordered_pairs(methods: list[Entry[Method]], estimators: list[Entry[Estimator]], last: Sequence[str]) -> list[Pair]:
    """Return the baseline, the pairs with a method, those without, and then the estimators in `last`."""
    baseline, *others = pair_up(methods, estimators)
    if len(estimators) > 1 and not others:
        raise InputError(
            f'the estimator "{estimators[1].label}" needs label-free features, which "{methods[0].label}" does not '
            f'supply. Name a method that does, such as "{defaults.METHODS["features"]}", or use "{defaults.ESTIMATOR}".'
        )
    return [baseline, *sorted(others, key=lambda pair: (pair.estimator.label in last, pair.method is None))]


def _refusal(name: str, cause: str) -> InputError:
    return InputError(f'the estimator "{name}" cannot run: {cause} Use {defaults.ESTIMATOR}.')


def _one_of(flag: str, value: object, choices: Sequence[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise OptionError(f'--{flag} is "{value}". {suggest(word, choices, "It may be")}', flag)
    return word


def _set_by_flag(flag: str, option: str, value: str, classes: Sequence[type[Plugin]], routed: Routed) -> None:
    """Give a flag's value to each of these plugins that has the option."""
    for cls in classes:
        if option not in cls.model_fields:
            continue
        if routed[cls].setdefault(option, value) != value:
            raise OptionError(f'--{flag} is {value}, but the {option} of "{cls.name}" is set to another.', flag)


def _set_exposure(
    exposure: str, estimand: Estimand | None, estimators: Sequence[type[Estimator]], routed: Routed
) -> None:
    if estimand is None or not estimand.needs_exposure:
        names = [row.name for row in ESTIMANDS.values() if row.needs_exposure]
        flags = " or ".join(f"--estimand {name}" for name in names)
        raise OptionError(f"--exposure is for a {' or '.join(names)} effect. Add {flags}.", "exposure")
    for cls in estimators:
        has_default_alone = "exposure" not in cls.model_fields and can_target(cls, estimand)
        if has_default_alone and exposure != EXPOSURES[0]:
            raise _refusal(cls.name, f'it has no option for the exposure "{exposure}" (--exposure).')
    _set_by_flag("exposure", "exposure", exposure, estimators, routed)


def find_all(registry: Registry, names: Sequence[Any], base: type[P]) -> list[type[P]]:
    """Return the plugin classes of these names, each once, that can run on an analyst's data."""
    classes = []
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f"give each {base.kind} by its name, not as {name!r}. A class of your own goes in plugins."
            )
        cls = registry.find(name, base)
        if issubclass(cls, Method) and cls.sees_confounders:
            raise InputError(
                f'the method "{name}" is given the true confounders, which only a simulation knows, so it cannot run '
                "on your own data. To adjust for columns that you measured, name them with --covariates."
            )
        classes.append(cls)
    return list(dict.fromkeys(classes))


def _route_options(
    options: Mapping[str, Any], classes: Sequence[type[Plugin]], named: DiagnosticSettings, registry: Registry
) -> tuple[DiagnosticSettings, Routed]:
    """Return the diagnostics' options, and those of the methods and estimators in `classes`.

    A built-in diagnostic that `--diagnostic` does not name gets only the options that are addressed to it.
    """
    addressees = {key.rpartition(".")[0] for key in options} - {cls.name for cls in classes}
    addressed_built_ins = [name for name in defaults.DIAGNOSTICS if name in addressees]
    diagnostics = find_all(registry, [*named, *addressed_built_ins], Diagnostic)
    routed = route(options, [*classes, *diagnostics])
    settings = {cls.name: {**routed[cls], **named.get(cls.name, {})} for cls in diagnostics}
    return settings, routed


def route(options: Mapping[str, Any], classes: Sequence[type[Plugin]]) -> Routed:
    """Return each class's options. OPTION goes to each plugin that has it. NAME.OPTION goes to one, and wins."""
    routed: Routed = {cls: {} for cls in classes}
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
        # Where no plugin offers the value, all get it, and the first says what is wrong with it.
        willing = [cls for cls in takers if not _lacks_choice(cls, option, options[key])]
        for cls in willing or takers:
            routed[cls][option] = options[key]
    return routed


def _lacks_choice(cls: type[Plugin], option: str, value: Any) -> bool:
    """Estimators share the names of some options, but not all of their choices."""
    annotation = cls.model_fields[option].annotation
    has_fixed_choices = option in ("target", "exposure") and get_origin(annotation) is Literal
    return has_fixed_choices and value not in get_args(annotation)
