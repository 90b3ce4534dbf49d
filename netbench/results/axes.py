"""The numeric axes of datasets, methods and estimators, and the columns that hold them.

A simulator's options have columns already. Any other entry carries its axes in its label, as in
`name[dimensions=4]`, so they can be read from every stored run.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from netbench.core.columns import PREDICTIONS, RESERVED_OPTIONS, SCORES

KINDS = ("dataset", "method", "estimator")
"""The kinds of plugin whose labels carry their axes."""

_OPTION_NAME = re.compile(r"(?<=[\[,])(\w+)=")


def options_in(label: str) -> list[str]:
    """Return the options that a label names, numeric or not."""
    return _OPTION_NAME.findall(label)


def axes_of(info: Mapping[str, Any], kind: str, label: str) -> dict[str, float]:
    """Return the value of each numeric option that an entry's grid varies."""
    record = info[f"{kind}s"].get(label, {})
    options = record.get("options", {})
    axes = {}
    for option in options_in(label):
        value = options.get(option)
        if isinstance(value, int | float) and not isinstance(value, bool):
            axes[option] = float(value)
    return axes


def without(label: str, options: Iterable[str]) -> str:
    """Return a label without some of its options, which is the label that the entries along those axes share."""
    for option in options:
        setting = rf"{option}=[^,\]]*"
        as_the_only_option = rf"\[{setting}\]"
        as_the_first_option = rf"(?<=\[){setting},"
        as_a_later_option = rf",{setting}(?=[,\]])"
        label = re.sub(f"{as_the_only_option}|{as_the_first_option}|{as_a_later_option}", "", label)
    return label


def family(info: Mapping[str, Any], kind: str, label: str) -> str:
    """Return a label without any of its numeric axes."""
    return without(label, axes_of(info, kind, label))


def axis_columns(info: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Return the column of each numeric axis, with the kind of plugin that it is `of`, and its `option`.

    A column goes by its option's name, or where that is taken, by a name such as `method.dimensions`.
    """
    axes = []
    for kind in KINDS:
        for label in info[f"{kind}s"]:
            axes += [(kind, option) for option in axes_of(info, kind, label)]

    kinds_with_option = Counter(option for _, option in set(axes))
    taken = {*RESERVED_OPTIONS, *SCORES, *PREDICTIONS, *info["option_columns"]}
    columns = {}
    for kind, option in axes:
        clashes = option in taken or kinds_with_option[option] > 1
        name = f"{kind}.{option}" if clashes else option
        columns[name] = {"of": kind, "option": option}
    return columns


def aside(settings: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """Return the name of each column of `settings` in a table whose own columns are `taken`.

    A simulator's option that clashes with one of the table's own columns steps aside as `simulator.NAME`.
    """
    return {name: f"simulator.{name}" if name in taken else name for name in settings}
