"""What the releases offered, run against today's package.

Each has a folder. Its `offered.json` lists modules, the notebooks' parameters, and the signatures
of all that the release exported or that its notebooks imported. The trade files and notebooks are
the release's own. Numbers are compared to the solver's tolerance, since a better grid moves them.
"""

import importlib
import inspect
import json
import pickle
import re
import runpy
import subprocess
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import papermill
import pytest
import yaml
from common import ROOT

import xva
from xva.contracts import default_tolerance
from xva.publishing.command import main
from xva.study.claims import Notes
from xva.study.contents import read, stored
from xva.study.parameters import typed
from xva.study.records import records
from xva.trades import load_trade

HERE = Path(__file__).parent
FIRST, SECOND = HERE / "0.1", HERE / "0.2"


def recorded(path):
    return json.loads(path.read_text(encoding="utf-8"))


OFFERED = {folder.name: recorded(folder / "offered.json") for folder in (FIRST, SECOND)}
RESULTS = recorded(SECOND / "results.json")
CASES = runpy.run_path(str(SECOND / "cases.py"))


def each(kind):
    return [(release, name) for release, offered in OFFERED.items() for name in offered[kind]]


@pytest.mark.parametrize(("release", "name"), each("modules"))
def test_a_module_imports(release, name):
    module = importlib.import_module(name)
    assert module is reduce(getattr, name.split(".")[1:], xva)
    assert hasattr(module, "__path__") or [n for n in vars(module) if not n.startswith("_")]


def test_an_old_path_works_as_an_attribute_and_in_a_pickle():
    script = "import xva; assert xva.methods.fixed_point.FixedPoint is xva.FixedPoint"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert pickle.loads(b"cxva.parties\nParty\n.") is xva.Party
    assert not hasattr(xva, "nothing")


@pytest.mark.parametrize(("release", "key"), each("signatures"))
def test_a_name_exists_and_takes_the_same_arguments(release, key):
    module, name = key.split(":")
    thing = reduce(getattr, name.split("."), importlib.import_module(module))
    if OFFERED[release]["signatures"][key] is None:
        return
    signature, needed = inspect.signature(thing), []
    for place, (argument, kind, *default) in enumerate(OFFERED[release]["signatures"][key]):
        if kind.startswith("VAR"):
            assert kind in [p.kind.name for p in signature.parameters.values()]
            continue
        if "notes" in signature.parameters and argument in Notes.__annotations__:
            continue
        now = signature.parameters[argument]
        assert now.kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        assert kind == "KEYWORD_ONLY" or list(signature.parameters)[place] == argument
        assert not default or repr(now.default) == default[0]
        needed.append(argument)
    new = [p for p in signature.parameters.values() if p.name not in needed]
    assert [p for p in new if p.default is p.empty and not p.kind.name.startswith("VAR")] == []


@pytest.mark.parametrize(("release", "name"), each("parameters"))
def test_a_notebook_keeps_its_parameters(release, name):
    cells = read(ROOT / "book" / name).cells
    cell = next(cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    assert set(OFFERED[release]["parameters"][name]) <= set(typed(cell.source))


# The bids and asks that the release computed.
@pytest.mark.parametrize(
    ("name", "quote"),
    [("equity", (-833.548393, 582.753463)), ("credit", (-9458.265207, -7937.189831))],
)
def test_a_trade_file_gives_the_same_quote(name, quote):
    from xva.study.trade import read_trade

    trade = yaml.safe_load((FIRST / f"{name}-trade.yml").read_text(encoding="utf-8"))
    spot, _ = trade.pop("spot"), trade.pop("name")
    positions, model = read_trade(**trade)
    contract = sum(positions.values())
    tolerance = default_tolerance(contract, np.array([spot]))
    assert xva.bid_ask(contract, model, spot) == pytest.approx(quote, abs=tolerance)


@pytest.mark.parametrize("name", RESULTS["cases"])
def test_a_price_and_its_adjustments_are_the_same(name):
    contract, _, spot, _ = CASES["CASES"][name]
    now, then = CASES["results"](name), RESULTS["cases"][name]
    tolerance = default_tolerance(contract, np.array([spot]))
    assert now["value"] == pytest.approx(then["value"], abs=tolerance)
    # With early exercise the parts are promised to ten times the tolerance.
    assert now == pytest.approx(then, abs=tolerance * (10 if "early exercise" in then else 1))


@pytest.mark.parametrize("name", RESULTS["trade files"])
def test_the_command_gives_the_same_keys_and_numbers(name, capsys):
    assert main(["price", str(SECOND / name), "--json"]) == 0
    now, then = json.loads(capsys.readouterr().out), RESULTS["trade files"][name]
    contract, _, spot = load_trade(SECOND / name)
    tolerance = default_tolerance(contract, np.array([spot]))
    assert set(then) <= set(now) and now["name"] == then["name"]
    for key in ("bid", "ask", "risk_free", "adjustments"):
        assert now[key] == pytest.approx(then[key], abs=tolerance), key
    assert now["greeks"] == pytest.approx(then["greeks"], rel=0.01)


@pytest.mark.parametrize("command", OFFERED["0.2"]["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(OFFERED["0.2"]["flags"][command]) <= set(capsys.readouterr().out.split())


def rerun(path, folder):
    return papermill.execute_notebook(path, folder / "out.ipynb", cwd=folder, progress_bar=False)


@pytest.mark.parametrize("name", ["0.1/tao-model.ipynb", "0.2/adding-a-paper.ipynb"])
def test_a_notebook_gives_the_same_verdicts_and_values(name, tmp_path):
    old, new = read(HERE / name), rerun(HERE / name, tmp_path)
    assert records(old, "check")
    for kind, field in [("claim", "verdict"), ("check", "passed")]:
        assert [r[field] for r in records(new, kind)] == [r[field] for r in records(old, kind)]
    for now, then in zip(records(new, "values"), records(old, "values"), strict=True):
        assert now["values"] == pytest.approx(then["values"], abs=1e-4)  # 1e-6 of the strike


def test_the_notebook_that_follows_one_price_through_the_solver_still_does(tmp_path):
    last = rerun(SECOND / "architecture.ipynb", tmp_path).cells[-1].outputs[0].text
    assert list(map(float, re.findall(r"\d\.\d+", last))) == pytest.approx(
        [0.74738] * 2, abs=1.5e-5
    )


def test_the_trade_notebooks_check_of_the_exposure_still_holds():
    """It integrates the profile by trapezoids, and allows three times the profile's error."""
    from xva.study.trade import read_trade

    given = yaml.safe_load((FIRST / "equity-trade.yml").read_text(encoding="utf-8"))
    spot, _ = given.pop("spot"), given.pop("name")
    positions, market = read_trade(**given)
    trade = sum(positions.values())
    profile = xva.exposure(trade, market, spot, paths=50_000, seed=0)
    t = profile.index.to_numpy()
    weights = 0.6 * 0.05 * np.exp(-0.1 * t)
    cva, error = (np.trapezoid(weights * profile[key], t) for key in ("expected_positive", "error"))
    found = xva.price(trade, market, spot).adjustments["CVA"]
    assert found == pytest.approx(-cva, abs=3 * error + 2e-6 * trade.size)


@pytest.mark.parametrize("name", ["solver/benchmarks.json", "solver/second-machine.json"])
def test_the_stored_timings_have_what_the_accuracy_notebook_read(name):
    """Today's chapter does not show the second machine's, which are those of release 0.2."""
    timings = stored(name)
    assert {"best", "call", "Richardson", "loops"} <= set(timings["race"]["seconds"])
    assert {"American race", "two factors", "processor", "commit"} <= set(timings)
