"""The script that runs ORE must fail loudly. None of this needs ORE."""

import sys

import pytest
from common import ROOT

from xva.benchmarks import ore_engine
from xva.trades.reader import load_trade


@pytest.fixture
def reports(tmp_path):
    for name in ore_engine.REPORTS:
        (tmp_path / f"{name}.csv").write_text("amount\n1\n", encoding="utf-8")
    (tmp_path / "log.txt").touch()
    assert len(ore_engine.read_reports(tmp_path, [])) == len(ore_engine.REPORTS)
    return tmp_path


def test_a_missing_ore_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ORE", None)
    trade = load_trade(ROOT / "book/beyond/equity-trade.yml")
    with pytest.raises(SystemExit, match=r"\.\[ore\]"), ore_engine.started(*trade):
        pass


def test_a_missing_report_is_an_error(reports):
    (reports / "xva.csv").unlink()
    with pytest.raises(ore_engine.OreError, match=r"xva\.csv was not written"):
        ore_engine.read_reports(reports, [])


def test_reports_do_not_excuse_an_error(reports):
    with pytest.raises(ore_engine.OreError, match="leg2 failed"):
        ore_engine.read_reports(reports, ["leg2 failed"])
    (reports / "log.txt").write_text("ALERT a fixing is missing", encoding="utf-8")
    with pytest.raises(ore_engine.OreError, match="a fixing is missing"):
        ore_engine.read_reports(reports, [])
