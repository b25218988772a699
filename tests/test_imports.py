"""Imports run down the list on the architecture page, and never in a circle."""

import ast
import re
from graphlib import TopologicalSorter

from common import ROOT

from xva.study.contents import read

PAGE = read(ROOT / "book/reference/architecture.ipynb").cells[-1].source
ORDER = re.findall(r"`(\w+)`", next(line for line in PAGE.splitlines() if line.startswith("`pub")))
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "xva").rglob("*.py")
}


def imported(module):
    """The package's modules that this one imports, in a function or under a condition too."""
    found = set()
    for node in ast.walk(ast.parse(PATHS[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {name.name for name in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            full = (f"{node.module}.{name.name}" for name in node.names)
            found |= {name if name in PATHS else node.module for name in full}
    return {name for name in found if name.split(".")[0] == "xva"}


GRAPH = {module: imported(module) for module in PATHS}


def layer(module):
    """`xva` itself exports the analytics and all below. `moved` imports nothing by name."""
    name = module.split(".")[1] if "." in module else "analytics"
    return [*ORDER, "moved"].index(name)


def test_imports_run_down_the_list_and_use_no_old_path():
    assert set().union(*GRAPH.values()) <= set(PATHS)
    assert [(m, used) for m in GRAPH for used in GRAPH[m] if layer(used) < layer(m)] == []


def test_no_method_imports_a_model():
    methods = [module for module in GRAPH if re.match(r"xva\.(solver|schemes)", module)]
    assert methods
    assert [used for m in methods for used in GRAPH[m] if used.startswith("xva.models")] == []


def test_there_is_no_cycle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(PATHS)
