"""Imports point down the table in CONTRIBUTING.md."""

import ast
import re

from tests.helpers import ROOT

PACKAGE = ROOT / "skbatchbo"


def layers():
    """Each part's row in the table, counting from the top."""
    text = (ROOT / "CONTRIBUTING.md").read_text()
    cells = re.findall(r"(?m)^\| (`.*?) \|", text.partition("## Architecture")[2])
    return {
        name: depth
        for depth, cell in enumerate(cells)
        for name in re.findall(r"`(\w+)(?:/|\.py)`", cell)
    }


def imports():
    """The top-level part of each file, with each module that it imports."""
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((part, f"{node.module}.{a.name}") for a in node.names)
            elif isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)


def test_no_part_imports_from_one_above_it():
    depth = layers() | {"__init__": -1}
    upwards = {
        (part, module)
        for part, module in imports()
        if module.startswith("skbatchbo.") and depth[module.split(".")[1]] < depth[part]
    }
    assert not upwards


def test_execution_knows_nothing_of_scikit_learn():
    used = {module for part, module in imports() if part == "execution"}
    assert used and not [module for module in used if "sklearn" in module]
