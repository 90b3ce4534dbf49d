"""Every public name says what it is, describes its parameters, and hands out only types that are public too."""

import ast
import dataclasses
import inspect
import re
import textwrap
import typing

import pytest

import netbench
import netbench.testing

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (netbench, netbench.testing)
    for name in module.__all__
}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}


def public_functions():
    functions = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
    for name, cls in CLASSES.items():
        for member, value in list(vars(cls).items()):
            value = getattr(value, "__func__", value)
            if inspect.isfunction(value) and not member.startswith(("_", "model_")):
                functions[f"{name}.{member}"] = getattr(cls, member)
    return functions


def undescribed_parameters(function):
    text = inspect.getdoc(function) or ""
    names = [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]
    missing = [name for name in names if not re.search(rf"^\s+\*{{0,2}}{name}: \S", text, re.MULTILINE)]
    return missing if text else ["the docstring"]


def undescribed_fields(cls):
    """A `kind`, and a setting that a base class describes, need no string of their own."""
    body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
    inherited = {"kind", *(name for base in cls.__bases__ for name in dir(base))}
    pairs = zip(body, [*body[1:], None], strict=True)
    bare = [
        line for line, following in pairs if isinstance(line, ast.AnnAssign) and not isinstance(following, ast.Expr)
    ]
    return [line.target.id for line in bare if line.target.id not in inherited and line.target.id[0] != "_"]


def test_every_public_function_and_method_describes_its_parameters():
    functions = public_functions()
    assert len(functions) > 80
    assert {name: missing for name, each in functions.items() if (missing := undescribed_parameters(each))} == {}


def test_every_public_class_has_a_docstring_and_describes_its_fields():
    assert [name for name, cls in CLASSES.items() if not vars(cls).get("__doc__")] == []
    assert {name: missing for name, cls in CLASSES.items() if (missing := undescribed_fields(cls))} == {}


def test_a_missing_description_is_caught():
    def function(first, second):
        """Do something.

        Args:
            first: Described.
        """

    @dataclasses.dataclass
    class Record:
        first: int
        """Described."""
        second: int

    assert undescribed_parameters(function) == undescribed_fields(Record) == ["second"]


def own_types(annotation):
    """The classes of netbench's own in an annotation."""
    found = {own for argument in typing.get_args(annotation) for own in own_types(argument)}
    if inspect.isclass(annotation) and annotation.__module__.startswith("netbench."):
        found.add(annotation)
    return found


@pytest.mark.parametrize("kind", ["fields", "results"])
def test_the_types_that_public_objects_hand_out_are_exported(kind):
    if kind == "fields":
        fields = [field for cls in CLASSES.values() for field in inspect.get_annotations(cls).items()]
        annotations = [annotation for name, annotation in fields if not name.startswith("_")]
    else:
        annotations = [inspect.get_annotations(function).get("return") for function in public_functions().values()]
    # An annotation that is left as text names only types that its module imports for checking, or public ones.
    handed_out = {own for annotation in annotations for own in own_types(annotation)}
    assert len(handed_out) > 5
    assert handed_out - set(CLASSES.values()) == set()
