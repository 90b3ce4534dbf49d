"""Expands a suite's entries, with their axes, into configured plugins that each have a label.

An axis is an option that was given a list of values. An entry's grid has a point for each combination of its axes.
"""

import itertools
import math
from bdb import BdbQuit
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from netbench.core.columns import NO_METHOD
from netbench.core.defaults import BASELINE
from netbench.core.errors import InputError, NetbenchError, PluginError, StorageError, describe, suggest
from netbench.core.interfaces import Plugin, title_of
from netbench.discovery.dumping import as_text
from netbench.discovery.options import dumped, is_axis, shown
from netbench.discovery.registry import Registry
from netbench.planning.document import Document, Place

MAX_ENTRIES_OF_A_KIND = 10_000
"""The number of points in all the grids under one key of a suite. A few long lists multiply past any use."""
RESERVED_LABELS = {"method": NO_METHOD, "estimator": BASELINE}
"""The label that results give a meaning of its own, for each kind that has one."""

P = TypeVar("P", bound=Plugin)
Axes = Mapping[str, list[Any]]


@dataclass(frozen=True)
class Use:
    """What an entry says beside its plugin's own options. A dataset may say all of it, and a method `optional`."""

    confounders: tuple[str, ...] = ()
    """The dataset's columns that simulators take in turn as the confounder."""
    simulators: tuple[str, ...] = ()
    """The labels of the simulators that run on the dataset. Empty means all."""
    optional: bool = False
    """Whether the suite goes on without the entry where this machine cannot run it."""


@dataclass(frozen=True, eq=False)
class Entry(Generic[P]):
    """A configured plugin under the label that results give it. In a suite, it is one point of one entry's grid."""

    label: str
    plugin: P
    document: Document | None = None
    """The suite that the entry comes from, if any."""
    place: Place = ()
    typed: Mapping[str, Any] = field(default_factory=dict)
    """The options as the user gave them, with paths and variables unexpanded."""
    use: Use = Use()
    tuned: Axes = field(default_factory=dict)
    """The axes that held-out loss chooses along, as typed."""
    candidates: Mapping[str, P] = field(default_factory=dict)
    """The plugin at each point of the tuned axes, by its settings. `plugin` is the first."""

    @property
    def to_fit(self) -> P | tuple[P, ...]:
        """The candidates of a tuned entry, and otherwise the plugin."""
        if self.candidates:
            return tuple(self.candidates.values())
        return self.plugin

    @contextmanager
    def blamed(self, context: str = "") -> Iterator[None]:
        """Lay any error in the block at this plugin, and in a suite at the line of its entry or option.

        In a suite, `context` goes between the line and the error's own words.
        """
        try:
            yield
        except (StorageError, BdbQuit):
            raise
        except NetbenchError as error:
            if self.document is None:
                raise
            error_type = PluginError if isinstance(error, PluginError) else InputError
            raise error_type(f"{self._locate(error, context)}{error}") from None
        except Exception as error:
            message = f"{self._locate(error, context)}{title_of(self.plugin)} failed: {describe(error)}"
            raise PluginError(message) from error

    def _locate(self, error: Exception, context: str) -> str:
        """Return the start of an error's message, which is empty outside a suite."""
        if self.document is None:
            return ""
        return f"{self.document.where(_place_of(error, self.place))}: {context}"


def _place_of(error: Exception, entry_place: Place) -> Place:
    """Return the place of the option that an error is about."""
    return (*entry_place, getattr(error, "option", ""))


def expand(
    document: Document, key: str, items: list[Any], base: type[P], registry: Registry, start: int = 0
) -> list[Entry[P]]:
    """Return the entries that `items`, the list under one key of the suite, stand for.

    `base` is the kind of plugin that the key takes, and `start` is the first item's place in the suite's list.
    Two entries that would share a label are refused.
    """
    # A fault in a plugin file is raised here, so that it is not laid at the line of the first entry.
    registry.call_hooks()

    entries: dict[tuple[str, str], Entry[P]] = {}
    for index, item in enumerate(items, start):
        room = MAX_ENTRIES_OF_A_KIND - len(entries)
        for entry in _expand_item(document, (key, index), item, base, registry, room):
            identity = _identity(entry)
            if identity in entries:
                earlier = document.where(entries[identity].place)
                message = f'two {key} would both be called "{entry.label}" (see {earlier}). Give one a label.'
                raise document.fault(entry.place, message)
            entries[identity] = entry
    return list(entries.values())


def _identity(entry: Entry[P]) -> tuple[str, str]:
    """Return what tells an entry from the others in results. A simulator's options have columns of their own."""
    if entry.plugin.kind == "simulator":
        return entry.label, repr(dumped(entry.plugin))
    return entry.label, ""


def _expand_item(
    document: Document, place: Place, item: Any, base: type[P], registry: Registry, room: int
) -> Iterator[Entry[P]]:
    """Yield an entry for each point of one item's grid. The grid may have at most `room` points."""
    name, options = _split_name_and_options(document, place, item, base.kind)
    try:
        cls = registry.find(name, base)
    except NetbenchError as error:
        raise type(error)(f"{document.where(place)}: {error}") from None
    place = (*place, name)

    # These keys are the suite's own. What is left in `options` is the plugin's.
    label = _checked_label(document, (*place, "label"), options.pop("label", name), name, base.kind)
    use = _pop_use(document, place, options, cls)
    tune = None
    if base.kind == "method" and "tune" not in cls.model_fields:
        tune = options.pop("tune", None)

    axes = _find_axes(document, place, options, cls, room)
    tuned_axes = _find_tuned_axes(document, (*place, "tune"), tune, axes)
    swept_axes = {option: values for option, values in axes.items() if option not in tuned_axes}

    for point in _grid_points(swept_axes):
        typed = options | point
        candidates = _configure_candidates(document, place, cls, typed, tuned_axes)
        first_candidate = next(iter(candidates.values()))
        yield Entry(
            label=_label_of_point(label, base.kind, point, tuned_axes),
            plugin=first_candidate,
            document=document,
            place=place,
            typed=typed,
            use=use,
            tuned=tuned_axes,
            candidates=candidates if tuned_axes else {},
        )


def _split_name_and_options(document: Document, place: Place, item: Any, kind: str) -> tuple[str, dict[str, Any]]:
    """Return the plugin's name in an item, and a copy of its options."""
    if isinstance(item, str):
        return item, {}
    if not isinstance(item, dict) or len(item) != 1:
        message = f"each {kind} must be a name, or one name with options, not {shown(item)}."
        if isinstance(item, dict):
            message += " Indent its options further than its name."
        raise document.fault(place, message)

    (name,) = item
    options = item[name]
    if options is None:
        return name, {}
    if not isinstance(options, dict):
        raise document.fault(place, f'the options of "{name}" must be a mapping, as in {name}: {{option: value}}.')
    return name, dict(options)


def _checked_label(document: Document, place: Place, label: Any, name: str, kind: str) -> str:
    if isinstance(label, list | dict) or label is None or not str(label).strip():
        raise document.fault(place, f"a label must be one piece of text, not {shown(label)}.")
    if not str(label).isprintable():
        raise document.fault(place, f"the label {shown(label)} holds a line break or control character.")
    if label != name and label == RESERVED_LABELS.get(kind):
        raise document.fault(place, f'the label "{label}" is reserved. Choose another.')
    return str(label)


def _pop_use(document: Document, place: Place, options: dict[str, Any], cls: type[Plugin]) -> Use:
    """Take the keys of `Use` out of `options`. A plugin keeps an option of its own called simulators or optional."""
    optional = False
    if cls.kind in ("dataset", "method") and "optional" not in cls.model_fields:
        optional = options.pop("optional", False)
    if not isinstance(optional, bool):
        raise document.fault((*place, "optional"), f"optional is true or false, not {shown(optional)}.")
    if cls.kind != "dataset":
        return Use(optional=optional)

    confounders = options.pop("confounders", [])
    simulators = []
    if "simulators" not in cls.model_fields:
        simulators = options.pop("simulators", [])
    return Use(_as_names(confounders), _as_names(simulators), optional)


def _as_names(value: Any) -> tuple[str, ...]:
    """Return one name, or a list of names, as a tuple of text."""
    names = value if isinstance(value, list) else [value]
    return tuple(str(name) for name in names)


def _find_axes(document: Document, place: Place, options: Mapping[str, Any], cls: type[Plugin], room: int) -> Axes:
    """Return the options that have a list of values, once their grid is known to be neither empty nor too large."""
    axes = {option: values for option, values in options.items() if is_axis(cls, option, values)}
    for option, values in axes.items():
        if not values:
            raise document.fault((*place, option), f'the list for "{option}" is empty. Give at least one value.')

    size = math.prod(len(values) for values in axes.values())
    if size > room:
        message = f"this grid has {size:,} points, and a suite may have at most {MAX_ENTRIES_OF_A_KIND:,} {cls.kind}s."
        raise document.fault(place, message)
    return axes


def _find_tuned_axes(document: Document, place: Place, tune: Any, axes: Axes) -> Axes:
    """Return the axes that `tune` asks for. It names an axis or a list of them, or is true for all."""
    if tune is None or tune is False:
        return {}
    if not axes:
        raise document.fault(place, "tune has nothing to choose among. Give an option a list of values.")
    if tune is True:
        return axes

    names = tune if isinstance(tune, list) else [tune]
    for name in names:
        if not isinstance(name, str) or name not in axes:
            hint = suggest(str(name), axes, "With a list")
            raise document.fault(place, f"tune names {shown(name)}, which is no option with a list of values. {hint}")
    return {name: axes[name] for name in names}


def _grid_points(axes: Axes) -> list[dict[str, Any]]:
    """Return each combination of the axes' values. With no axis, there is one point, which is empty."""
    combinations = itertools.product(*axes.values())
    return [dict(zip(axes, values, strict=True)) for values in combinations]


def _configure_candidates(
    document: Document, place: Place, cls: type[P], options: dict[str, Any], tuned_axes: Axes
) -> dict[str, P]:
    """Return the plugin at each point of the tuned axes, by its settings."""
    candidates = {}
    for point in _grid_points(tuned_axes):
        try:
            candidates[_format_settings(point)] = document.configure(cls, options | point)
        except NetbenchError as error:
            raise document.fault(_place_of(error, place), error) from None
    return candidates


def _label_of_point(label: str, kind: str, point: dict[str, Any], tuned_axes: Axes) -> str:
    """Return a label such as "name[depth=2,rate=tuned]". A simulator's options have columns instead."""
    settings = point | dict.fromkeys(tuned_axes, "tuned")
    if not settings or kind == "simulator":
        return label
    return f"{label}[{_format_settings(settings)}]"


def _format_settings(settings: Mapping[str, Any]) -> str:
    """Return settings as "depth=2,scaled=true", with truth values as YAML spells them."""
    parts = []
    for option, value in settings.items():
        text = str(value).lower() if isinstance(value, bool) else as_text(value)
        parts.append(f"{option}={text}")
    return ",".join(parts)
