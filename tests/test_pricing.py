import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from common import ROOT, SAFE_PARTIES, black_scholes, burgard_kjaer
from pytest import approx

from xva import Call, ConvergenceError, Forward, Party, bid_ask, price, sensitivity, sweep
from xva.compiler import always_compile

CALL, FORWARD = Call(strike=15, expiry=2), Forward(strike=15, expiry=2)
# A bought call under the replacement close-out is discounted at 3% + 3% + 1.2%.
VALUE, DELTA, GAMMA = black_scholes(15, 15, 2, 0.25, 0.03, 0.072)


def test_the_readme_example_prints_what_it_says(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    exec(code, {})
    assert "# " + capsys.readouterr().out == code.splitlines(keepends=True)[-1]


def test_importing_the_package_loads_no_plotting_or_jupyter():
    code = "import sys, xva; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "xva.pricing" in loaded
    assert not [m for m in loaded if m.startswith(("matplotlib", "IPython", "jupyter", "nbformat"))]


def test_value_and_greeks_match_the_closed_form():
    result = price(CALL, burgard_kjaer(), 15)
    assert type(result.value) is float
    assert (result.value, result.delta, result.gamma) == approx((VALUE, DELTA, GAMMA), abs=1e-5)


def test_a_result_shows_as_a_table_and_survives_pickling():
    result = pickle.loads(pickle.dumps(price(CALL, burgard_kjaer(), [15, 16])))
    assert list(result.table()) == ["risk_free", "CVA", "DVA", "FCA", "value", "error"]
    assert "2.50926" in repr(result) and "2.50926" in result._repr_html_()


def test_the_ask_of_a_call_is_discounted_at_the_banks_own_spread():
    bid, ask = bid_ask(CALL, burgard_kjaer(), 15)
    assert (bid, ask) == approx((VALUE, VALUE * np.exp(2 * (0.072 - 0.042))), abs=1.5e-5)


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("volatility", 15**2 * 0.25 * 2 * GAMMA),
        ("counterparty.intensity", -0.6 * 2 * VALUE),
        ("rate", 2 * (15 * DELTA - VALUE)),  # the repo rate follows the rate
        ("repo_rate", 2 * 15 * DELTA),
        ("strike", (VALUE - 15 * DELTA) / 15),
        ("expiry", 0.25**2 * 15**2 * GAMMA / 2 + 0.03 * 15 * DELTA - 0.072 * VALUE),
        ("spot", DELTA),
    ],
)
def test_sensitivities_match_the_closed_form(name, exact):
    assert sensitivity(CALL, burgard_kjaer(), 15, name) == approx(exact, rel=2e-5)


def test_sensitivity_at_the_edge_of_a_range_and_to_a_function():
    edge = burgard_kjaer(counterparty=Party(intensity=0, recovery=0.4))
    exact = -1.2 * VALUE * np.exp(0.06)
    assert sensitivity(CALL, edge, 15, "counterparty.intensity") == approx(exact, rel=2e-5)
    curve = burgard_kjaer(funding_spread=lambda t: 0.012 * t)
    assert sensitivity(CALL, curve, 15, "funding_spread") == approx(-2 * VALUE, rel=2e-5)


def test_a_misspelt_name_is_answered_with_the_nearest_one():
    with pytest.raises(ValueError, match=r"Did you mean 'counterparty\.intensity'"):
        sensitivity(CALL, burgard_kjaer(), 15, "counterparty.intensty")


def test_sweep_has_a_row_for_each_combination_and_spot():
    values = {"volatility": [0.2, 0.3], "strike": [14, 15, 16]}
    model = burgard_kjaer(funding_spread=0, **SAFE_PARTIES)
    frame = sweep(CALL, model, [13, 17], values)
    exact = black_scholes(frame["spot"], frame["strike"], 2, frame["volatility"], 0.03, 0.03)[0]
    assert len(frame.drop_duplicates(["spot", *values])) == 12
    assert frame["value"].to_numpy() == approx(np.array(exact), abs=1.5e-5)
    with ThreadPoolExecutor(2) as pool:
        assert sweep(CALL, model, [13, 17], values, pool).equals(frame)


def test_a_tolerance_out_of_reach_raises_and_says_what_was_reached():
    with pytest.raises(ConvergenceError, match=r"reached \d\.\de-1\d, not the tolerance 1\.0e-17"):
        price(FORWARD, burgard_kjaer(), 15, tolerance=1e-17)


def test_sweep_on_a_local_dask_cluster_gives_equal_results():
    from distributed import Client

    model = burgard_kjaer(volatility=lambda t: 0.2 + 0.02 * t)
    values = {"rate": [0.01, 0.03, 0.05], "counterparty.recovery": [0.2, 0.6]}
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **options) as client:
        client.run(always_compile)  # as this process does, so that even the last bits agree
        spread = sweep(FORWARD, model, [13, 17], values, client, adjustments=True)
    assert spread.equals(sweep(FORWARD, model, [13, 17], values, adjustments=True))
