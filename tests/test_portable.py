"""Results and work that travel between processes, and what is said while the work lasts."""

import os
import pickle
import subprocess
import sys

import nbformat
import pytest
from common import PARTIES, amster_mogni, burgard_kjaer, kim_leung
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient

import xva
from xva import Call, Curve, Put, price

CALL, PUT = Call(strike=100, expiry=1), Put(strike=100, expiry=1)
LINEAR = burgard_kjaer(closeout="risk_free")
CREDIT = {"reference": xva.CIR(speed=0.5, mean=0.03, volatility=0.1)}
BOND_SWAP = xva.BondTotalReturnSwap(strike=0.9, spread=0.01, expiry=1, bond_expiry=3)
SECOND = xva.SecondFactor(process=CREDIT["reference"], level=0.03)


def sloping(t):
    return 0.02 + 0.01 * t


PROBLEMS = {
    "a put on a stock that can default": (PUT, kim_leung(), 100, None),
    "the same, American": (Put(strike=100, expiry=1, exercise="american"), kim_leung(), 100, None),
    "two factors": (PUT, kim_leung(factor=SECOND), 100, xva.FiniteDifference(nodes=30, steps=10)),
    "a swap": (xva.CreditDefaultSwap(premium=0.02, expiry=1), kim_leung(**CREDIT), 0.03, None),
    **{
        f"a bond's swap, with a {type(rate).__name__}": (
            BOND_SWAP,
            kim_leung(rate=rate, **CREDIT),
            0.03,
            None,
        )
        for rate in (0.02, Curve({0.5: 0.01, 3: 0.03}), sloping)
    },
    "regression": (CALL, burgard_kjaer(), 100, xva.RegressionMonteCarlo(paths=2000, steps=3)),
    "costs": (CALL - PUT, amster_mogni(), 100, None),
    "delayed collateral": (
        CALL,
        xva.Baustian(volatility=0.2, rate=0.03, collateral=xva.Delayed(0.1), **PARTIES),
        100,
        None,
    ),
    **{
        type(method).__name__: (CALL, LINEAR, 100, method)
        for method in (
            xva.HeatKernel(),
            xva.MethodOfLines(),
            xva.MonteCarlo(paths=100),
            xva.FixedPoint(),
            xva.ExplicitEuler(step=1e-3),
        )
    },
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_result_can_be_pickled_before_and_after_it_is_read(name):
    *problem, method = PROBLEMS[name]
    result = price(*problem, method=method)
    unread = pickle.loads(pickle.dumps(result))
    table, delta = result.table(), result.delta
    for copy in (unread, pickle.loads(pickle.dumps(result))):
        assert copy.table().equals(table) and copy.delta == delta


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


SWEEP = """
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
import xva

def volatility(t):
    return 0.2 + 0.1 * t

class Mine(xva.BurgardKjaer):
    pass

party = xva.Party(intensity=0, recovery=0.4)
model = Mine(volatility=volatility, rate=0.03, bank=party, counterparty=party)
problem = xva.Call(strike=100, expiry=1), model, 100, {"rate": [0.01, lambda t: 0.02 * t]}
with ProcessPoolExecutor(1, get_context("spawn")) as pool:
    print(abs(xva.sweep(*problem, pool)["value"] - xva.sweep(*problem)["value"]).max() < 1e-9)
"""


def test_a_spawned_process_gets_functions_and_models_that_it_cannot_import():
    """Code given with -c has no file, like a notebook's."""
    assert python(SWEEP).stdout == "True\n"


def test_a_script_that_spawns_itself_for_ever_is_told_why(tmp_path):
    (tmp_path / "script.py").write_text(SWEEP, encoding="utf-8")
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert 'must be used under `if __name__ == "__main__":`' in run.stderr.splitlines()[-1]


STENCILS = """
import numpy as np
from xva import compiler
from xva.solver import kernels
compiler.always_compile()
print(kernels.stencils(np.arange(3.0), False)[1, :, 1].tolist())
"""


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbc", 0), ("*.nb?", 100)])
def test_a_damaged_cache_is_compiled_again(tmp_path, pattern, kept):
    python(STENCILS, NUMBA_CACHE_DIR=str(tmp_path))
    files = list(tmp_path.rglob(pattern))
    for path in files:
        path.write_bytes(path.read_bytes()[:kept])
    assert python(STENCILS, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "[1.0, -2.0, 1.0]\n"
    assert files and all(path.stat().st_size > kept for path in files)


# The price lasts until the notice has had time to show, however fast the machine is.
SLOW = """
import time, xva
from xva import progress
progress.DELAY, progress.INTERVAL = 0, 0.01

class Slow(xva.Bond):
    def pays(self, state):
        for _ in range(1000 if progress._work.screen else 5):
            if not progress._work.shown:
                time.sleep(0.01)
        return super().pays(state)

party = xva.Party(intensity=0, recovery=0.4)
model = xva.BurgardKjaer(volatility=0.2, rate=0, bank=party, counterparty=party)
print(round(xva.price(Slow(expiry=1), model, 100).value, 6))
"""


def on_a_terminal(script, **environment):
    """What a script writes to its error stream, if that is a terminal."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", script], stderr=theirs, env=os.environ | environment
    ):
        os.close(theirs)
        written = b""
        try:
            while more := os.read(ours, 4096):
                written += more
        except OSError:  # the other end has closed
            pass
    os.close(ours)
    return written.decode()


def test_a_terminal_shows_long_work_and_then_wipes_it():
    *shown, last = filter(None, on_a_terminal(SLOW).split("\r"))
    assert (
        shown[0].startswith("Pricing")
        and last == " " * len(last)
        and len(last) >= len(shown[-1].strip())
    )


def test_compiling_says_so(tmp_path):
    script = SLOW[: SLOW.index("class")] + "@progress.announced('Working')\ndef work():"
    script += STENCILS.replace("\n", "\n    ") + "\nwork()"
    shown = on_a_terminal(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert "Working: compiling the solver, once" in shown


def test_a_pipe_and_a_notebook_that_a_program_runs_get_nothing():
    assert (run := python(SLOW)).stdout == "1.0\n" and run.stderr == ""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SLOW)])
    (output,) = NotebookClient(notebook, kernel_name="python3").execute().cells[0].outputs
    assert output.text == "1.0\n"


def test_a_notebook_with_a_person_behind_it_shows_the_work_and_then_wipes_it():
    manager, client = start_new_kernel(kernel_name="python3")
    messages = []
    try:
        client.execute_interactive(SLOW, allow_stdin=True, output_hook=messages.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    first, *updates = [m for m in messages if "display_data" in m["msg_type"]]
    assert first["content"]["data"]["text/plain"].startswith("Pricing")
    assert {m["msg_type"] for m in updates} == {"update_display_data"}
    assert updates[-1]["content"]["data"] == {"text/plain": ""}
