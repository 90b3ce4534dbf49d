"""Guesses other valid values of a method's option, from its type."""

from enum import Enum
from typing import Any, Literal, get_args, get_origin

from netbench.core.interfaces import Method
from netbench.discovery.options import alternatives
from netbench.testing.snapshots import agree

Guesses = list[list[Any]]
"""Groups of values. From each group, the first that is valid and new is used."""


def with_other_values(method: Method, option: str) -> list[Method]:
    """Return the method with other valid values of one option: every choice, or a smaller and a larger number."""
    used_values = [getattr(method, option)]
    variants = []
    for group in _guesses(method, option):
        for value in group:
            if any(agree(value, used) for used in used_values):
                continue
            variant = _with_value(method, option, value)
            if variant is not None:
                used_values.append(value)
                variants.append(variant)
                break
    return variants


def _with_value(method: Method, option: str, value: Any) -> Method | None:
    """Return the method with one option changed, or None where it refuses the value."""
    try:
        variant = type(method).model_validate({**dict(method), option: value})
        variant.check()
    except ValueError:
        return None
    return variant


def _guesses(method: Method, option: str) -> Guesses:
    value = getattr(method, option)
    field = type(method).model_fields[option]
    groups: Guesses = []
    for annotation in alternatives(field.annotation):
        groups += _guesses_of_type(annotation, value)
    if isinstance(value, list | tuple) and value:
        shorter = value[:-1]
        longer = [*value, value[-1]]
        groups.append([shorter, longer])
    if not field.is_required():
        groups.append([field.get_default(call_default_factory=True)])
    return groups


def _guesses_of_type(annotation: Any, value: Any) -> Guesses:
    if get_origin(annotation) is Literal:
        return [[choice] for choice in get_args(annotation)]
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [[choice] for choice in annotation]
    if annotation is bool:
        return [[False], [True]]
    if annotation is type(None):
        return [[None]]
    if annotation not in (int, float):
        return []

    number = value if isinstance(value, int | float) else 1
    smaller = [number / 2, number - 1, 0.9 * number]
    larger = [number * 2, number + 1, number + 0.1, 1.1 * number]
    return [[annotation(guess) for guess in smaller], [annotation(guess) for guess in larger]]
