"""Writes docs/c-reference.md from the public headers, and docs/python-reference.md from the package's source.

usage: python3 packaging/api_reference.py [FOLDER]
"""

from __future__ import annotations

import ast
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HEADERS = ROOT / "src/include/striate"
PACKAGE = ROOT / "python/striate"
TOPICS = ["base", "image", "model", "response", "decoding", "distance", "synthesis", "information", "sparse", "stage"]
LINE_WIDTH = 110


def fenced(language: str, code: str) -> str:
    return f"```{language}\n{code.strip()}\n```"


def comment_text(comment: str) -> str:
    """A C comment as Markdown, in which a star is no emphasis."""
    lines = [re.sub(r"^\s*\*( |$)", "", line) for line in re.sub(r"^/\*+ |\s*\*/$", "", comment).splitlines()]
    return "\n".join(lines).replace("*", r"\*")


def header_entries(body: str) -> Iterator[str]:
    """Each comment that starts a line documents the declarations up to the next."""
    for part in re.split(r"^(?=/\*\*)", body, flags=re.MULTILINE):
        found = re.match(r"(/\*\*.*?\*/)?(.*)", part, re.DOTALL)
        assert found
        comment, code = found.groups()
        prefix = "STRIATE_API "
        if prefix in code:
            code = re.sub(rf"^({prefix}| {{{len(prefix)}}})", "", code, flags=re.MULTILINE)
        if code.strip():
            yield fenced("c", code)
        if comment:
            yield comment_text(comment)


def opening_comment(source: str) -> str:
    return comment_text(source[: source.index("*/") + 2])


def c_reference() -> Iterator[str]:
    yield "# C reference"
    yield "`packaging/api_reference.py` makes this page from the headers. [library.md](library.md) is the guide."
    yield opening_comment((HEADERS / "striate.h").read_text())
    topics = sorted((path.stem for path in HEADERS.glob("*.h") if path.stem != "striate"), key=TOPICS.index)
    yield ", ".join(f"[{topic}.h](#{topic}h)" for topic in topics)
    for topic in topics:
        source = (HEADERS / f"{topic}.h").read_text()
        yield f"## {topic}.h"
        yield opening_comment(source)
        yield from header_entries(source.split('extern "C" {\n#endif\n')[1].split("#ifdef __cplusplus")[0])


def docstring_parts(node: ast.ClassDef | ast.FunctionDef) -> Iterator[str]:
    for paragraph in (ast.get_docstring(node) or "").split("\n\n"):
        if paragraph:
            yield fenced("pycon", paragraph) if paragraph.startswith(">>>") else paragraph


def signature(name: str, function: ast.FunctionDef) -> str:
    arguments = re.sub(r"^(self|cls)(: \w+)?(, )?", "", ast.unparse(function.args)).replace("=", " = ")
    result = f" -> {ast.unparse(function.returns)}" if function.returns and function.name != "__init__" else ""
    is_property = any(ast.unparse(mark) == "property" for mark in function.decorator_list)
    line = f"{name}{result}" if is_property else f"{name}({arguments}){result}"
    return fenced("py", textwrap.fill(line, LINE_WIDTH, subsequent_indent="    ", break_on_hyphens=False))


def field_lines(kind: ast.ClassDef) -> Iterator[str]:
    """A dataclass's fields, each with any string that follows it."""
    for statement, following in itertools.zip_longest(kind.body, kind.body[1:]):
        if isinstance(statement, ast.AnnAssign) and not ast.unparse(statement.target).startswith("_"):
            line = f"- `{ast.unparse(statement.target)}: {ast.unparse(statement.annotation)}`"
            if isinstance(following, ast.Expr) and isinstance(following.value, ast.Constant):
                line += f": {' '.join(str(following.value.value).split())}"
            yield line


def class_entries(name: str, kind: ast.ClassDef, known: dict[str, ast.ClassDef | ast.FunctionDef]) -> Iterator[str]:
    bases = [known[base] for base in map(ast.unparse, kind.bases) if base in known]
    methods = {node.name: node for owner in [*bases, kind] for node in owner.body if isinstance(node, ast.FunctionDef)}
    if "__init__" in methods:
        yield signature(name, methods["__init__"])
    yield from docstring_parts(kind)
    if fields := "\n".join(field_lines(kind)):
        yield fields
    for method in methods.values():
        if not method.name.startswith("_"):
            yield f"### {name.removeprefix('striate.')}.{method.name}"
            yield signature(method.name, method)
            yield from docstring_parts(method)


def module_entries(module: str, main: Path, sources: list[Path]) -> Iterator[str]:
    nodes = [node for path in sources for node in ast.parse(path.read_text()).body]
    known = {node.name: node for node in nodes if isinstance(node, (ast.ClassDef, ast.FunctionDef))}
    assignments = [node for node in ast.parse(main.read_text()).body if isinstance(node, ast.Assign)]
    (public,) = (node.value for node in assignments if ast.unparse(node.targets[0]) == "__all__")
    for name in sorted(ast.literal_eval(public), key=lambda name: name != "Model"):
        node = known[name]
        yield f"## {module}.{name}"
        if isinstance(node, ast.ClassDef):
            yield from class_entries(f"{module}.{name}", node, known)
        else:
            yield signature(f"{module}.{name}", node)
            yield from docstring_parts(node)


def python_reference() -> Iterator[str]:
    yield "# Python reference"
    yield (
        "`packaging/api_reference.py` makes this page from the package's docstrings. [python.md](python.md) is the "
        "guide. The examples assume `import striate`, `import numpy as np` and, where they use it, `import torch`."
    )
    yield from module_entries("striate", PACKAGE / "__init__.py", sorted(PACKAGE.glob("_*.py")))
    yield from module_entries("striate.torch", PACKAGE / "torch.py", [PACKAGE / "torch.py"])


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "docs"
    (folder / "c-reference.md").write_text("\n\n".join(c_reference()) + "\n")
    (folder / "python-reference.md").write_text("\n\n".join(python_reference()) + "\n")


if __name__ == "__main__":
    main()
