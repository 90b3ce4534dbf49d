"""The methods and estimators that `--method` and `--estimator` put in the place of a suite's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from netbench.core.errors import InputError
from netbench.core.interfaces import Estimator, Method, Plugin
from netbench.discovery.registry import Registry
from netbench.planning.document import Document, parse_flag
from netbench.planning.entries import Entry, expand
from netbench.planning.plan import pair_up

P = TypeVar("P", bound=Plugin)


@dataclass(frozen=True)
class Replacements:
    """Each item is the label of one of the suite's own entries, a plugin's name, or an entry as a suite lists it."""

    methods: Sequence[Any] | None = None
    """None keeps the suite's."""
    estimators: Sequence[Any] | None = None
    """None keeps the suite's."""

    def __bool__(self) -> bool:
        return self.methods is not None or self.estimators is not None

    def entries(
        self, document: Document, own_items: list[Any], base: type[P], registry: Registry
    ) -> tuple[list[Any], list[Entry[P]]]:
        """Return the items to list under the key of one kind of plugin, and the entries that they stand for."""
        key = f"{base.kind}s"
        given = self.methods if base is Method else self.estimators
        if given is None:
            return own_items, expand(document, key, own_items, base, registry)

        flag = Document({}, f"--{base.kind}", document.stem, Path.cwd(), is_flag=True)
        own_places = {_label(item): place for place, item in enumerate(own_items)}
        items = []
        entries = []
        for item in given:
            if isinstance(item, str) and item in own_places:
                item = _required(own_items[own_places[item]])
                entries += expand(document, key, [item], base, registry, start=own_places[_label(item)])
            else:
                item = parse_flag(flag.source, item) if isinstance(item, str) and ":" in item else item
                entries += expand(flag, key, [item], base, registry)
            items.append(item)

        labels = [entry.label for entry in entries]
        for label in labels:
            if labels.count(label) > 1:
                raise flag.fault((), f'two {key} would both be called "{label}". Give one a label.')
        return items, entries

    def leave_no_use_for_methods(self, estimators: Sequence[Entry[Estimator]]) -> bool:
        """Return whether only estimators were given, and none of them needs a method."""
        if self.estimators is None or self.methods is not None:
            return False
        return all(entry.plugin.needs == "labels" for entry in estimators)

    def require_pairs(self, methods: Sequence[Entry[Method]], estimators: Sequence[Entry[Estimator]]) -> None:
        """Refuse an estimator that was asked for by name, if none of the methods can supply it."""
        paired = {pair.estimator for pair in pair_up(methods, estimators)}
        for entry in estimators:
            if self.estimators and entry not in paired:
                raise InputError(
                    f'--estimator: "{entry.label}" needs a method that supplies {entry.plugin.needs}, and this run '
                    "has none. Name one with --method."
                )


def _label(item: Any) -> str | None:
    """Return the label of an item of a suite, or None for one that is malformed."""
    if isinstance(item, str):
        return item
    if not isinstance(item, dict) or len(item) != 1:
        return None
    ((name, options),) = item.items()
    return str(options.get("label", name)) if isinstance(options, dict) else name


def _required(item: Any) -> Any:
    """Return an item without `optional: true`, since a method that was asked for must not be left out."""
    if isinstance(item, str):
        return item
    ((name, options),) = item.items()
    if not isinstance(options, dict) or options.get("optional") is not True:
        return item
    return {name: {option: value for option, value in options.items() if option != "optional"}}
