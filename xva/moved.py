"""The module paths of earlier releases that have moved. Each still imports."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old path, and the modules that hold its contents. Both are relative to `xva`.
MOVED = {
    "collateral": ["market.collateral"],
    "curves": ["market.calculus", "market.timeline"],
    "exposures": ["analytics.exposures"],
    "factors": ["market.factors"],
    "hedging": ["analytics.hedging"],
    "margin": ["analytics.margin"],
    "methods": [],
    "methods.adi": ["solver.adi"],
    "methods.explicit_euler": ["schemes.explicit_euler"],
    "methods.factor_layout": ["solver.factor_plan"],
    "methods.finite_difference": ["solver.finite_difference"],
    "methods.fixed_point": ["schemes.fixed_point"],
    "methods.grid": ["solver.grid", "solver.sample", "solver.rollback", "solver.single_grid"],
    "methods.heat_kernel": ["schemes.heat_kernel"],
    "methods.implicit_euler": ["schemes.implicit_euler"],
    "methods.kernel": ["solver.kernels", "compiler"],
    "methods.layout": ["solver.plan"],
    "methods.linear": ["schemes.linear"],
    "methods.lines": ["schemes.lines"],
    "methods.monte_carlo": ["schemes.monte_carlo"],
    "methods.regression": ["schemes.regression"],
    "methods.solution": ["solver.solution", "errors"],
    "methods.stock_layout": ["solver.stock_plan"],
    "parameters": ["fields"],
    "parties": ["market.parties"],
    "payoffs": ["contracts.payments"],
    "solver.stepping": ["solver.rollback"],
    "stock": ["market.stock"],
    "study.benchmark": ["benchmarks.timing", "benchmarks.quantlib"],
    "study.build": ["publishing.build"],
    "study.command": ["publishing.command"],
    "study.execution": ["publishing.execution"],
    "study.sources": ["study.contents", "publishing.outputs"],
    "study.trade": ["trades.reader"],
    "swaps": ["contracts.equity", "contracts.credit"],
}
# An old path, and the new name of anything in it that has been renamed.
RENAMED = {"solver.stepping": {"march": "roll_back"}}


def attribute(package: str, name: str) -> ModuleType:
    """A moved module as an attribute, as in `xva.methods.grid` after a plain `import xva`."""
    if f"{package}.{name}".removeprefix("xva.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != "xva" or name not in MOVED:
            return None
        return ModuleSpec(fullname, self, is_package=not MOVED[name])

    def exec_module(self, module: ModuleType) -> None:
        names, path = vars(module), module.__name__.removeprefix("xva.")
        for new in MOVED[path]:
            found = vars(import_module(f"xva.{new}"))
            names |= {name: value for name, value in found.items() if not name.startswith("__")}
        names |= {old: names[new] for old, new in RENAMED.get(path, {}).items()}
        names["__getattr__"] = lambda name: attribute(module.__name__, name)


sys.meta_path.append(_Finder())
