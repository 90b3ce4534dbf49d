"""The data files that a plugin's own code surely reads.

`named_files` counts every doubtful file, since a mistake there costs only a refit. A file that is found here stops a
repeat that lacks it, so its name must lead to a call that reads.
"""

import ast
import warnings
from collections.abc import Mapping
from pathlib import Path

from netbench.discovery.named_files import READS, WRITES, WRITING_MODES, named_by_code
from netbench.discovery.source_files import SourceFile


def files_read(file: SourceFile, options: Mapping[str, set[str]]) -> dict[Path, str]:
    """Return each file that a module reads, with the text that names it. `options` holds the texts in each option."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(file.source)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    tree.body = [statement for statement in tree.body if not _runs_only_as_script(statement)]

    texts_by_name = {name: set(texts) for name, texts in options.items()}
    assignments = [node for node in ast.walk(tree) if isinstance(node, ast.Assign | ast.AnnAssign)]
    for assignment in sorted(assignments, key=lambda node: node.lineno):
        targets = assignment.targets if isinstance(assignment, ast.Assign) else [assignment.target]
        # A variable that holds what was read is no name of a file.
        if assignment.value is None or any(_reads(call) for call in _calls_in(assignment.value)):
            continue
        texts = _texts_in(assignment.value, texts_by_name)
        for target in targets:
            texts_by_name.setdefault(_last_name(target), set()).update(texts)
    texts_by_name.pop("", None)

    read: set[str] = set()
    written: set[str] = set()
    for call in _calls_in(tree):
        if _writes(call):
            written |= _texts_in(call, texts_by_name)
        elif _reads(call):
            read |= _texts_in(call, texts_by_name)

    # A file that the code also writes is a cache of its own.
    by_name = {Path(text).name: text for text in sorted(read - written)}
    paths = named_by_code(read, [file.path.parent, Path.cwd()])
    return {path: by_name[path.name] for path in paths if path.name in by_name and path.suffix != ".py"}


def _runs_only_as_script(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "__main__" in ast.unparse(statement.test)


def _last_name(node: ast.AST) -> str:
    """Return "path" for `path` and for `self.path`, and "" for any other kind of expression."""
    if isinstance(node, ast.Attribute):
        return node.attr
    return node.id if isinstance(node, ast.Name) else ""


def _texts_in(expression: ast.AST, texts_by_name: Mapping[str, set[str]]) -> set[str]:
    texts = set()
    for node in ast.walk(expression):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            texts.add(node.value)
        texts |= texts_by_name.get(_last_name(node), set())
    return texts


def _calls_in(tree: ast.AST) -> list[ast.Call]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Call)]


def _writes(call: ast.Call) -> bool:
    function = _last_name(call.func)
    if function == "open":
        return not WRITING_MODES.isdisjoint(_texts_in(call, {}))
    return bool(WRITES.fullmatch(function))


def _reads(call: ast.Call) -> bool:
    function = _last_name(call.func)
    return function in ("open", "get_data") or bool(READS.search(function))
