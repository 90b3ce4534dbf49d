"""The data files that a plugin's own code surely reads.

`named_files` counts every doubtful file, since a mistake there costs only a refit. A file that is found here stops a
repeat that lacks it, so its name must lead to a call that reads.
"""

import ast
from collections.abc import Iterator, Mapping
from pathlib import Path

from netbench.discovery.named_files import READS, WRITING_MODES, named_by_code
from netbench.discovery.source_files import SourceFile


def files_read(file: SourceFile, options: Mapping[str, set[str]]) -> dict[Path, str]:
    """Return each file that a module reads, with the text that names it. `options` holds the texts in each option."""
    try:
        tree = ast.parse(file.source)
    except (SyntaxError, ValueError):
        return {}
    tree.body = [statement for statement in tree.body if not _runs_only_as_script(statement)]

    texts_by_name = {name: set(texts) for name, texts in options.items()}
    assignments = [node for node in ast.walk(tree) if isinstance(node, ast.Assign | ast.AnnAssign)]
    for assignment in sorted(assignments, key=lambda node: node.lineno):
        targets = assignment.targets if isinstance(assignment, ast.Assign) else [assignment.target]
        texts = _texts_in(assignment.value, texts_by_name) if assignment.value else set()
        for target in targets:
            texts_by_name.setdefault(_last_name(target), set()).update(texts)
    texts_by_name.pop("", None)

    files = {}
    for call in _reading_calls(tree):
        texts = _texts_in(call, texts_by_name)
        by_name = {Path(text).name: text for text in sorted(texts)}
        for path in named_by_code(texts, [file.path.parent, Path.cwd()]):
            if path.name in by_name and path.suffix != ".py":
                files[path] = by_name[path.name]
    return files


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


def _reading_calls(tree: ast.AST) -> Iterator[ast.Call]:
    for node in ast.walk(tree):
        if not isinstance(node, ast.Call):
            continue
        function = _last_name(node.func)
        opens_to_read = function == "open" and WRITING_MODES.isdisjoint(_texts_in(node, {}))
        if opens_to_read or READS.search(function) or function == "get_data":
            yield node
