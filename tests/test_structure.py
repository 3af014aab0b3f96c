"""The rules of the layout that ruff and import-linter cannot see."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

from support import simulator

import bdsim_mimo

ROOT = Path(bdsim_mimo.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports(module):
    """(module, name) for every import from the package, wherever in the file it stands."""
    path = FILES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((source, alias.name) for alias in node.names if source in FILES)


def test_no_file_imports_a_private_name():
    """PLC2701 passes over imports from within the same package."""
    paths = {f"{source}.{name}" for module in FILES for source, name in imports(module)}
    assert len(paths) > 300
    assert [path for path in paths if re.search(r"\._(?!_)", path)] == []


def test_no_ring_runs_through_a_packages_own_file():
    """import-linter compares siblings, and an `__init__.py` is the sibling of none."""
    graph = {
        module: {f"{s}.{name}" if f"{s}.{name}" in FILES else s for s, name in imports(module)}
        for module in FILES
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(FILES)


def test_the_blocks_folder_holds_only_blocks():
    library = simulator().block_library.values()
    with_blocks = {info["module"] for info in library if info["package"] == "bdsim_mimo"}
    assert with_blocks == {module for module in FILES if module.startswith("bdsim_mimo.blocks.")}
