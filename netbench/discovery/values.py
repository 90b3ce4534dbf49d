"""A hash of any live value, with all that it holds and all the code that it can call.

A pickle will not do as that hash. It depends on the order of sets, on which equal objects are the same object, and on
the addresses that some libraries write into it. And it names an imported function without saying what that does.
"""

import contextlib
import dataclasses
import dis
import enum
import hashlib
import os
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from pathlib import PurePath
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from pydantic import BaseModel

from netbench.discovery import local_code
from netbench.discovery.source_files import code_imports, nested

SCALAR_TYPES = frozenset({type(None), bool, int, float, complex, str, bytes, type(Ellipsis), type(NotImplemented)})
"""The types whose `repr` says all about a value. It tells 1 from 1.0 and True, and 0.0 from -0.0."""
GENERATED_MEMBERS = frozenset(
    {
        *("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "__annotations_cache__"),
        *("__abstractmethods__", "_abc_impl", "__signature__", "_value2member_map_"),
    }
)
"""What Python and pydantic put into a class. These follow from its other members, and some appear only on first use."""
PYDANTIC_TABLES = ("model_fields", "model_computed_fields", "__private_attributes__")
"""Where pydantic keeps a class's fields, beside the names that start with `__pydantic_`. Fields are hashed apart."""
WEAK_CONTAINERS = (weakref.WeakKeyDictionary, weakref.WeakValueDictionary, weakref.WeakSet)
HEAP_TYPE = 1 << 9
"""The flag of a class that was made as the program ran. Any other is compiled, and may have no name to import."""
MAX_TEXT_LENGTH = 1000
"""A longer text is not the name of a file."""


class Walk:
    """Hashes values, and notes what their code imports and mentions.

    A class or function that can be imported counts by its name, since its module's files or its library's version
    stand for it. `follows` says of which modules the live definitions count too.
    """

    def __init__(self, follows: Callable[[str], bool] = lambda module: False) -> None:
        self.modules: set[str] = set()
        """The modules that the code imports, or that define a part of the values."""
        self.texts: set[str] = set()
        """The texts and paths among the values and the code's constants."""
        self.paths: list[str] = []
        """The paths alone."""
        self.code: list[CodeType] = []
        """The code of each function whose live definition was hashed."""
        self.framework_names: set[str] = set()
        """What the code uses of netbench, such as "netbench.read_vectors"."""
        self.is_complete = True
        """False if some object, such as a lock or a connection, does not give up its state."""
        self._follows = follows
        self._depths: dict[int, int] = {}
        # Each value is held, so that its id is not given to another object.
        self._finished: dict[int, tuple[Any, str]] = {}
        self._followed: dict[str, Any] = {}

    def digest(self, value: Any) -> str:
        """Return a hash of a value, which is the same in every process."""
        try:
            parts = [self._token(value)]
            # Named definitions are taken in turn, since a library's calls go deeper than Python can recurse.
            described: set[str] = set()
            while len(described) < len(self._followed):
                for name in sorted(self._followed.keys() - described):
                    described.add(name)
                    parts.append(_hash([name, *self._definition(self._followed[name])]))
        except RecursionError:
            return os.urandom(16).hex()
        return _hash(parts)

    def _token(self, value: Any) -> str:
        """Return a short text that stands for a value."""
        if type(value) in SCALAR_TYPES:
            self._note_texts([value])
            return ascii(value)
        if id(value) in self._finished:
            return self._finished[id(value)][1]
        if id(value) in self._depths:
            return f"cycle {len(self._depths) - self._depths[id(value)]}"

        self._depths[id(value)] = len(self._depths)
        token = _hash(self._parts(value))
        del self._depths[id(value)]
        self._finished[id(value)] = (value, token)
        return token

    def _note_texts(self, values: Iterable[Any]) -> None:
        self.texts.update(value for value in values if type(value) is str and len(value) <= MAX_TEXT_LENGTH)

    def _tokens(self, *values: Any) -> list[str]:
        return [self._token(value) for value in values]

    def _parts(self, value: Any) -> list[str]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *self._items(value)]
        if kind is dict:
            return ["dict", *self._items(list(value)), *self._items(list(value.values()))]
        if kind in (set, frozenset):
            return [kind.__name__, *sorted(self._tokens(*value))]
        if issubclass(kind, type | FunctionType):
            return self._reference(value)
        if issubclass(kind, ModuleType):
            return self._module(value)
        if kind is CodeType:
            return self._code(value)
        if kind in (np.ndarray, np.memmap):
            return self._array(value)
        try:
            return self._tokens(kind, self._state(value))
        except RecursionError:
            raise
        except Exception:
            return [self._token(kind), self._pickle_digest(value)]

    def _pickle_digest(self, value: Any) -> str:
        try:
            return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
        except Exception:
            self.is_complete = False
            return ""

    def _items(self, items: list[Any] | tuple[Any, ...]) -> list[str]:
        if set(map(type, items)) <= SCALAR_TYPES:
            self._note_texts(items)
            return [ascii(items)]
        return self._tokens(*items)

    def _array(self, array: np.ndarray) -> list[str]:
        header = f"array {array.dtype} {array.shape}"
        # The padding between the fields of a record holds any bytes.
        if array.dtype.names:
            return [header, *self._tokens(*(array[name] for name in array.dtype.names))]
        if array.dtype.hasobject:
            return [header, self._token(array.tolist())]
        flat = np.ascontiguousarray(array).reshape(-1)
        return [header, hashlib.sha256(flat.view(np.uint8).data).hexdigest()]

    def _state(self, value: Any) -> Any:
        """Return what an object is made of. That is what its pickle holds, with a few exceptions."""
        if isinstance(value, PurePath):
            self.paths.append(str(value))
            return str(value)
        if isinstance(value, enum.Enum):
            return value.name, value.value
        if isinstance(value, set | frozenset):
            return set(value), getattr(value, "__dict__", None)
        if isinstance(value, cached_property):
            return value.func
        if isinstance(value, CellType):
            return _cell_contents(value)
        if isinstance(value, WEAK_CONTAINERS) or value is os.environ:
            return None
        if isinstance(value, BuiltinFunctionType) and isinstance(value.__self__, ModuleType):
            return value.__self__, value.__name__

        library = local_code.top_level(type(value).__module__)
        if library == "numba" and hasattr(value, "py_func"):
            return value.py_func, value.targetoptions, value.locals, _declared_signatures(value)
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
            return _tensor_state(value)

        reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            # It is pickled by name, as a function under `functools.cache` is.
            self.modules.add(getattr(value, "__module__", None) or "builtins")
            wrapped = getattr(value, "__wrapped__", None)
            return reduced, wrapped
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _module(self, module: ModuleType) -> list[str]:
        if local_code.is_importable(module):
            self.modules.add(module.__name__)
            return ["module", module.__name__]
        if module is sys.modules.get("__main__"):
            return ["__main__"]
        members = {name: member for name, member in vars(module).items() if not name.startswith("__")}
        return ["module", self._token(members)]

    def _reference(self, definition: Any) -> list[str]:
        """Return the name of a class or function that can be imported by it, and the definition of any other."""
        name = f"{definition.__module__}.{definition.__qualname__}"
        if isinstance(definition, type) and not definition.__flags__ & HEAP_TYPE:
            self.modules.add(definition.__module__)
            return [name]
        if not local_code.is_found_by_name(definition):
            return [definition.__qualname__, *self._definition(definition)]

        self.modules.add(definition.__module__)
        if local_code.top_level(definition.__module__) == "netbench":
            self.framework_names.add(name)
        if self._follows(definition.__module__):
            self._followed[name] = definition
        return [name]

    def _definition(self, definition: Any) -> list[str]:
        if isinstance(definition, type):
            return self._class(definition)
        return self._function(definition)

    def _class(self, cls: type) -> list[str]:
        parts = self._tokens(type(cls), cls.__bases__, self._members(cls))
        if issubclass(cls, BaseModel):
            parts.append(self._token(_moved_by_pydantic(cls)))
        return parts

    def _members(self, cls: type) -> dict[str, Any]:
        """Return what an author put into a class."""
        is_model = issubclass(cls, BaseModel)
        members = {}
        for name, member in sorted(vars(cls).items()):
            is_pydantics = is_model and (name.startswith("__pydantic_") or name in PYDANTIC_TABLES)
            if name not in GENERATED_MEMBERS and not is_pydantics:
                members[name] = member
        # Reading a class's annotations gives it an empty table of them.
        if not members.get("__annotations__"):
            members.pop("__annotations__", None)
        # A dataclass's docstring is made of its defaults' `repr`, which may hold addresses.
        if dataclasses.is_dataclass(cls):
            members.pop("__doc__", None)
        return members

    def _function(self, function: FunctionType) -> list[str]:
        parts = self._tokens(function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function))
        # A decorator's wrapper bears the name of what it wraps, so only the globals say whose code it is.
        home = sys.modules.get(function.__globals__.get("__name__", ""))
        is_at_home = home is not None and vars(home) is function.__globals__
        if home is not None and is_at_home and local_code.is_importable(home):
            self.modules.add(home.__name__)
            if not self._follows(home.__name__):
                return [*parts, home.__name__, *self._code(function.__code__)]

        self.code.append(function.__code__)
        self.modules |= code_imports(function.__code__)
        return [*parts, *self._tokens(function.__code__, self._used_globals(function))]

    def _used_globals(self, function: FunctionType) -> dict[str, Any]:
        """Return the globals that a function reads, with what it reads of each followed module, by name."""
        used = {}
        for chain in _global_chains(function.__code__):
            name, *attributes = chain
            if name not in function.__globals__:
                continue
            value = function.__globals__[name]
            used[name] = value
            for attribute in attributes:
                if not isinstance(value, ModuleType):
                    break
                if local_code.top_level(value.__name__) == "netbench":
                    self.framework_names.add(f"{value.__name__}.{attribute}")
                is_followed = value.__name__ == "__main__" or self._follows(value.__name__)
                if not is_followed or attribute not in vars(value):
                    break
                name = f"{name}.{attribute}"
                value = vars(value)[attribute]
                used[name] = value
        return used

    def _code(self, code: CodeType) -> list[str]:
        """Return what compiled code does, without its file and line numbers, which a notebook changes at each run."""
        signature = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
        names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
        return [ascii((code.co_code, code.co_exceptiontable, signature, names)), self._token(code.co_consts)]


def _hash(parts: list[str]) -> str:
    text = "\0".join(parts)
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


def _global_chains(code: CodeType) -> list[list[str]]:
    """Return each global that code reads, with the attributes that follow it: ["np", "linalg", "svd"]."""
    chains = []
    for inner_code in nested(code):
        chain: list[str] = []
        for instruction in dis.get_instructions(inner_code):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                chain = [instruction.argval]
                chains.append(chain)
            elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain.append(instruction.argval)
            elif instruction.opname != "EXTENDED_ARG":
                chain = []
    return chains


def _cell_contents(cell: CellType) -> list[Any]:
    with contextlib.suppress(ValueError):
        return [cell.cell_contents]
    return []


def _moved_by_pydantic(cls: type[BaseModel]) -> list[Any]:
    """Return what an author wrote in a class, and pydantic took out of it: fields, and the marks of validators."""
    moved: list[Any] = []
    for name, field in cls.model_fields.items():
        moved.append((name, field.default, field.default_factory, field.metadata, field.alias, field.exclude))
    for name, attribute in cls.__private_attributes__.items():
        moved.append((name, attribute.default, attribute.default_factory))
    decorators = cls.__pydantic_decorators__
    for group in (decorators.field_validators, decorators.model_validators, decorators.field_serializers):
        moved += [(name, decorator.info) for name, decorator in group.items()]
    return moved


def _declared_signatures(dispatcher: Any) -> list[str]:
    """Return the signatures to which a numba function is held. One that compiles on demand has none."""
    if getattr(dispatcher, "_can_compile", True):
        return []
    return [str(signature) for signature in dispatcher.nopython_signatures]


def _tensor_state(tensor: Any) -> Any:
    """Return a tensor's type, shape and bytes. Its pickle holds the address of its memory."""
    flat = tensor.detach().cpu().to_dense().contiguous().reshape(-1)
    content = flat.view(sys.modules["torch"].uint8).numpy()
    return str(tensor.dtype), tuple(tensor.shape), tensor.requires_grad, content
