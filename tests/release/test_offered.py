"""What release 0.1 offered, run against today's package.

`offered.json` lists its modules, its notebooks' parameters, and the signatures of all that it
exported or that its notebooks imported. The other files here are its own, unchanged.
"""

import importlib
import inspect
import json
import pickle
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
from xva.study.claims import Notes
from xva.study.contents import read
from xva.study.parameters import typed
from xva.study.records import records

HERE = Path(__file__).parent
OFFERED = json.loads((HERE / "offered.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", OFFERED["modules"])
def test_a_module_imports(name):
    module = importlib.import_module(name)
    assert module is reduce(getattr, name.split(".")[1:], xva)
    assert hasattr(module, "__path__") or [n for n in vars(module) if not n.startswith("_")]


def test_an_old_path_works_as_an_attribute_and_in_a_pickle():
    script = "import xva; assert xva.methods.fixed_point.FixedPoint is xva.FixedPoint"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert pickle.loads(b"cxva.parties\nParty\n.") is xva.Party
    assert not hasattr(xva, "nothing")


@pytest.mark.parametrize("key", OFFERED["signatures"])
def test_a_name_exists_and_takes_the_same_arguments(key):
    module, name = key.split(":")
    thing = reduce(getattr, name.split("."), importlib.import_module(module))
    if OFFERED["signatures"][key] is None:
        return
    signature, needed = inspect.signature(thing), []
    for place, (argument, kind, *default) in enumerate(OFFERED["signatures"][key]):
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


@pytest.mark.parametrize("name", OFFERED["parameters"])
def test_a_notebook_keeps_its_parameters(name):
    cells = read(ROOT / "book" / name).cells
    cell = next(cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
    assert set(OFFERED["parameters"][name]) <= set(typed(cell.source))


# The bids and asks that the release computed.
@pytest.mark.parametrize(
    ("name", "quote"),
    [("equity", (-833.548393, 582.753463)), ("credit", (-9458.265207, -7937.189831))],
)
def test_a_trade_file_gives_the_same_quote(name, quote):
    from xva.study.trade import read_trade

    trade = yaml.safe_load((HERE / f"{name}-trade.yml").read_text(encoding="utf-8"))
    spot, _ = trade.pop("spot"), trade.pop("name")
    positions, model = read_trade(**trade)
    assert xva.bid_ask(sum(positions.values()), model, spot) == pytest.approx(quote, abs=1e-4)


def test_a_notebook_gives_the_same_verdicts_and_values(tmp_path):
    old = read(HERE / "tao-model.ipynb")
    new = papermill.execute_notebook(
        HERE / "tao-model.ipynb", tmp_path / "out.ipynb", cwd=tmp_path, progress_bar=False
    )
    for kind, field in [("claim", "verdict"), ("check", "passed"), ("values", "values")]:
        assert [r[field] for r in records(new, kind)] == [r[field] for r in records(old, kind)]


def test_the_trade_notebooks_check_of_the_exposure_still_holds():
    """It integrates the profile by trapezoids, and allows three times the profile's error."""
    from xva.study.trade import read_trade

    given = yaml.safe_load((HERE / "equity-trade.yml").read_text(encoding="utf-8"))
    spot, _ = given.pop("spot"), given.pop("name")
    positions, market = read_trade(**given)
    trade = sum(positions.values())
    profile = xva.exposure(trade, market, spot, paths=50_000, seed=0)
    t = profile.index.to_numpy()
    weights = 0.6 * 0.05 * np.exp(-0.1 * t)
    cva, error = (np.trapezoid(weights * profile[key], t) for key in ("expected_positive", "error"))
    found = xva.price(trade, market, spot).adjustments["CVA"]
    assert found == pytest.approx(-cva, abs=3 * error + 2e-6 * trade.size)
