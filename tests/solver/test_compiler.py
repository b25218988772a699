"""The loops interpreted and compiled, and where compiled code is kept."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from common import ROOT

from xva import compiler

PRICES = """
import json, sys, warnings
import xva
from xva import compiler
from xva.study.problems import random_problem

warnings.simplefilter("error")
compiler.PATIENCE = dict.fromkeys(compiler.PATIENCE, float(sys.argv[1]))
party = xva.Party(intensity=0.05, recovery=0.4)
parties = {"bank": party, "counterparty": party}
call = xva.Call(strike=10, expiry=1)
linear = xva.Baustian(volatility=0.2, rate=0.03, **parties)
tao = xva.Tao(volatility=0.3, borrow_rate=0.05, lend_rate=0.03, **parties)
two = xva.KimLeung(
    reference=xva.DefaultableStock(volatility=0.2, intensity=0.03), rate=0.02, **parties,
    factor=xva.SecondFactor(process=xva.CIR(speed=1, mean=0.1, volatility=0.2), level=0.1),
)
grid = xva.FiniteDifference(nodes=30, steps=10)
cases = [(*random_problem(seed), grid) for seed in range(25)] + [
    (call, linear, [0, 10], None),
    (call, xva.Baustian(volatility=0, rate=0.03, **parties), 10, None),
    (call, linear, 10, xva.MonteCarlo(paths=50, ds=0.1)),
    (call, tao, 10, xva.RegressionMonteCarlo(paths=2000, steps=3)),
    (call, tao, 10, xva.FixedPoint(nodes=20, steps=5)),
    (call, tao, 10, xva.ImplicitEuler(nodes=20, steps=5, upper=30)),
    (call, tao, 10, xva.ExplicitEuler(nodes=12, step=0.05)),
    (call, two, 10, grid),
    (call, linear, 10, None),
    (xva.Put(strike=10, expiry=0.1, exercise="american"), linear, 10, grid),
]
found = [xva.price(*case, method=method).table().to_numpy().ravel() for *case, method in cases]
found.append(xva.exposure(call - xva.Put(strike=9, expiry=0.5), linear, 10).to_numpy().ravel())
print(json.dumps({"numba": "numba" in sys.modules, "found": [list(row) for row in found]}))
"""


def python(script, *arguments, **environment):
    command = [sys.executable, "-P", "-c", script, *arguments]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def test_interpreted_and_compiled_loops_agree_in_every_method():
    slow, fast = (json.loads(python(PRICES, patience)) for patience in ("inf", "0"))
    assert (slow["numba"], fast["numba"]) == (False, True)
    for ours, theirs in zip(slow["found"], fast["found"], strict=True):
        assert ours == pytest.approx(theirs, abs=1e-10 * np.abs(theirs).max())


@pytest.mark.parametrize("cached", [True, False])
def test_the_readmes_price_needs_no_compiler(cached, tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    loaded = "import sys; print({'numba', 'matplotlib', 'QuantLib', 'IPython'} & set(sys.modules))"
    shown = python(example + loaded, **({} if cached else {"NUMBA_CACHE_DIR": str(tmp_path)}))
    assert shown.splitlines() == [example.splitlines()[-1].removeprefix("# "), "set()"]


def test_loops_compile_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    script = """
import numpy as np
from xva import compiler
from xva.solver import kernels
compiler.always_compile()
print(compiler.cache_folder(), kernels.stencils(np.arange(3.0), False)[1, :, 1].tolist())
"""
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path / "file/cache")) == "None [1.0, -2.0, 1.0]\n"


def test_an_edit_to_any_kernel_file_leaves_the_compiled_code_behind(tmp_path, monkeypatch):
    copy = shutil.copytree(ROOT / "xva", tmp_path / "xva", ignore=lambda *_: ["__pycache__"])
    loops = [
        path for path in copy.rglob("*.py") if "xva.compiler import" in path.read_text("utf-8")
    ]
    loops = [path for path in loops if "benchmarks" not in path.parts]
    assert len(loops) > 8
    monkeypatch.setattr(compiler, "__file__", str(copy / "compiler.py"))
    seen = {compiler.cache_folder.__wrapped__()}
    for path in loops:
        path.write_bytes(path.read_bytes() + b" ")
        seen.add(compiler.cache_folder.__wrapped__())
    assert len(seen) == 1 + len(loops)
