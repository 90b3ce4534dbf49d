"""Expands a suite's entries, with their axes, into configured plugins that each have a name."""

import itertools
import math
from bdb import BdbQuit
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from netbench.core.columns import BASELINE, NO_METHOD
from netbench.core.errors import InputError, NetbenchError, PluginError, StorageError, describe, suggest
from netbench.core.interfaces import Plugin, title_of
from netbench.discovery.options import configure, dumped, is_axis, shown
from netbench.discovery.registry import Registry
from netbench.planning.document import Document, Place

MOST_ENTRIES = 10_000
P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True)
class Use:
    """What an entry says beside its plugin's own options. A method's may only be `optional`."""

    confounders: tuple[str, ...] = ()
    simulators: tuple[str, ...] = ()
    """The labels of those that run on it. Empty means all."""
    optional: bool = False


@dataclass(frozen=True, eq=False)
class Entry(Generic[P]):
    """A configured plugin under the name that results give it. In a suite, one point of one entry's grid."""

    label: str
    plugin: P
    document: Document | None = None
    place: Place = ()
    typed: Mapping[str, Any] = field(default_factory=dict)
    """The options as the user gave them, with paths and variables unexpanded."""
    use: Use = Use()
    tuned: Mapping[str, list[Any]] = field(default_factory=dict)
    """The axes that held-out loss chooses along, as typed."""
    candidates: Mapping[str, P] = field(default_factory=dict)
    """Each point of those axes, by its settings. `plugin` is the first."""

    @property
    def to_fit(self) -> P | tuple[P, ...]:
        return tuple(self.candidates.values()) or self.plugin

    @contextmanager
    def blamed(self, context: str = "") -> Iterator[None]:
        """Lay an error at this plugin, and in a suite at the line of its entry or option."""
        try:
            yield
        except (StorageError, BdbQuit):
            raise
        except Exception as error:
            place = (*self.place, getattr(error, "option", ""))
            where = f"{self.document.where(place)}: {context}" if self.document else ""
            if not isinstance(error, NetbenchError):
                raise PluginError(f"{where}{title_of(self.plugin)} failed: {describe(error)}") from error
            if not where:
                raise
            raise (PluginError if isinstance(error, PluginError) else InputError)(f"{where}{error}") from None


def expand(document: Document, key: str, items: list[Any], base: type[P], registry: Registry) -> list[Entry[P]]:
    """The entries under one key of the suite. Two that would share a name are refused."""
    # A fault in a plugin file is raised here, and is not laid at the line of the first entry.
    registry.call_hooks()
    entries: dict[object, Entry[P]] = {}
    for index, item in enumerate(items):
        for entry in _grid(document, (key, index), item, base, registry, MOST_ENTRIES - len(entries)):
            # A simulator's options have columns of their own, which tell its entries apart.
            identity = (entry.label, repr(dumped(entry.plugin)) if base.kind == "simulator" else "")
            if identity in entries:
                other = document.where(entries[identity].place)
                message = f'two {key} would both be called "{entry.label}" (see {other}). Give one a label.'
                raise document.fault(entry.place, message)
            entries[identity] = entry
    return list(entries.values())


def _split(document: Document, place: Place, item: Any, kind: str) -> tuple[str, dict[str, Any]]:
    if isinstance(item, str):
        return item, {}
    if isinstance(item, dict) and len(item) == 1:
        ((name, options),) = item.items()
        if options is None or isinstance(options, dict):
            return name, dict(options or {})
        raise document.fault(place, f'the options of "{name}" must be a mapping, as in {name}: {{option: value}}.')
    hint = " Indent its options further than its name." if isinstance(item, dict) else ""
    raise document.fault(place, f"each {kind} must be a name, or one name with options, not {shown(item)}.{hint}")


def _grid(
    document: Document, place: Place, item: Any, base: type[P], registry: Registry, room: int
) -> Iterator[Entry[P]]:
    name, options = _split(document, place, item, base.kind)
    try:
        cls = registry.find(name, base)
    except NetbenchError as error:
        raise type(error)(f"{document.where(place)}: {error}") from None
    place = (*place, name)
    label = _label(document, (*place, "label"), options.pop("label", name), name, base.kind)
    use = _use(document, place, options, cls) if base.kind in ("dataset", "method") else Use()
    tune = options.pop("tune", None) if base.kind == "method" and "tune" not in cls.model_fields else None

    axes = {option: values for option, values in options.items() if is_axis(cls, option, values)}
    for option, values in axes.items():
        if not values:
            raise document.fault((*place, option), f'the list for "{option}" is empty. Give at least one value.')
    if (size := math.prod(map(len, axes.values()))) > room:
        message = f"this grid has {size:,} points, and a suite may have at most {MOST_ENTRIES:,} {base.kind}s."
        raise document.fault(place, message)
    tuned = {option: axes.pop(option) for option in _tuned(document, (*place, "tune"), tune, axes)}
    for chosen in _points(axes):
        try:
            plugins = {_suffix(own): configure(cls, options | chosen | own, document.folder) for own in _points(tuned)}
        except NetbenchError as error:
            raise document.fault((*place, getattr(error, "option", "")), error) from None
        suffix = _suffix(chosen | dict.fromkeys(tuned, "tuned"))
        full = f"{label}[{suffix}]" if suffix and base.kind != "simulator" else label
        first, candidates = next(iter(plugins.values())), plugins if tuned else {}
        yield Entry(full, first, document, place, options | chosen, use, tuned, candidates)


def _use(document: Document, place: Place, options: dict[str, Any], cls: type[Plugin]) -> Use:
    """Takes its keys out of `options`. A plugin may have an option called `simulators` or `optional`."""
    own = {"simulators", "optional"} if cls.kind == "dataset" else {"optional"}
    found = {key: options.pop(key) for key in own & (options.keys() - cls.model_fields)}
    if not isinstance(optional := found.get("optional", False), bool):
        raise document.fault((*place, "optional"), f"optional is true or false, not {shown(optional)}.")
    if cls.kind != "dataset":
        return Use(optional=optional)
    lists = options.pop("confounders", []), found.get("simulators", [])
    confounders, simulators = (tuple(map(str, names if isinstance(names, list) else [names])) for names in lists)
    return Use(confounders, simulators, optional)


def _points(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def _suffix(point: Mapping[str, Any]) -> str:
    return ",".join(f"{option}={_typed(value)}" for option, value in point.items())


def _tuned(document: Document, place: Place, tune: Any, axes: Mapping[str, Any]) -> list[str]:
    """`tune` names an axis or several, or is true for all."""
    if tune is None or tune is False:
        return []
    if not axes:
        raise document.fault(place, "tune has nothing to choose among. Give an option a list of values.")
    names = list(axes) if tune is True else tune if isinstance(tune, list) else [tune]
    for name in names:
        if not isinstance(name, str) or name not in axes:
            hint = suggest(str(name), axes, "With a list")
            raise document.fault(place, f"tune names {shown(name)}, which is no option with a list of values. {hint}")
    return list(dict.fromkeys(names))


def _label(document: Document, place: Place, label: Any, name: str, kind: str) -> str:
    if isinstance(label, list | dict) or label is None or not str(label).strip():
        raise document.fault(place, f"a label must be one piece of text, not {shown(label)}.")
    if not str(label).isprintable():
        raise document.fault(place, f"the label {shown(label)} holds a line break or control character.")
    if label != name and label == {"method": NO_METHOD, "estimator": BASELINE}.get(kind):
        raise document.fault(place, f'the label "{label}" is reserved. Choose another.')
    return str(label)


def _typed(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
