"""`xva price` and its reader, on files as people and spreadsheets write them."""

import csv
import io
import json
import re
import warnings
from datetime import date, timedelta

import openpyxl
import pytest
from common import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import xva
from xva import Curve
from xva.publishing.command import main
from xva.trades import TradeError, TradeWarning, load_trade, report

FOLDER, RELEASE = ROOT / "book/beyond", ROOT / "tests/release/0.1"
EQUITY, CREDIT = ((RELEASE / f"{n}-trade.yml").read_text("utf-8") for n in ("equity", "credit"))
DATED, TABLE = ((FOLDER / n).read_text("utf-8") for n in ("dated-trade.yml", "positions.csv"))
TODAY = date(2026, 6, 30)
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)
PLAIN = re.sub(r"cds_spreads.*", "intensity: 5%", DATED)  # needs no bootstrap


def written(folder, text, table=TABLE, name="positions.csv"):
    for file, data in (("trade.yml", text), (name, table)):
        (folder / file).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / "trade.yml"


def run(capsys, *arguments):
    code = main(["price", *map(str, arguments)])
    return code, *capsys.readouterr()


# The bids and asks that the release computed.
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("text", "quote"),
    [(EQUITY, (-833.548393, 582.753463)), (CREDIT, (-9458.265207, -7937.189831))],
    ids=["equity", "credit"],
)
def test_format_1_gives_the_released_quote(tmp_path, capsys, text, quote, encoding):
    data = text.replace("name: ", "name: Zoë's ").replace("\n", "\r\n").encode(encoding)
    code, out, _ = run(capsys, written(tmp_path, data), "--json")
    found = json.loads(out)
    assert code == 0 and found["name"].startswith("Zoë's")
    tolerance = 1e-6 * load_trade(written(tmp_path, data)).contract.size  # the solver's
    assert (found["bid"], found["ask"]) == approx(quote, abs=tolerance)
    assert found["risk_free"] + sum(found["adjustments"].values()) == approx(found["bid"])


def test_a_safe_forward_shows_no_round_off_as_gamma_or_vega(tmp_path, capsys):
    text = """format_version: 1
spot: 100
contracts: [{type: Forward, strike: 100, expiry: 1, quantity: 1000}]
model: {type: BurgardKjaer, volatility: 0.25, rate: 0.03, closeout: risk_free}
bank: {intensity: 0, recovery: 0.4}
counterparty: {intensity: 0, recovery: 0.4}
"""
    _, out, _ = run(capsys, written(tmp_path, text))
    greeks = dict(re.findall(r"(delta|gamma|vega|rho)  +(\S+)", out))
    assert greeks == {"delta": "1,000", "gamma": "0", "vega": "0", "rho": "970.4"}  # rho is K/e^rT


def test_format_2_is_the_trade_that_python_would_build():
    contract, model, spot = load_trade(FOLDER / "dated-trade.yml")
    rate = Curve.from_zero_rates({1: 0.025, 5: 0.032})
    hazard = Curve.from_cds_spreads(
        {1: 0.015, 3: 0.024, 5: 0.03}, recovery=0.4, rate=rate, valuation_date=TODAY
    )
    assert spot == 100
    assert model == xva.BurgardKjaer(
        rate=rate,
        volatility=Curve.from_implied_volatilities({0.5: 0.28, 2: 0.25}),
        funding_spread=0.009,
        collateral=xva.Threshold(counterparty=1e4, bank=1e4),
        collateral_spread=0.002,
        bank=xva.Party(intensity=0.02, recovery=0.4),
        counterparty=xva.Party(intensity=hazard, recovery=0.4),
    )
    assert contract == (
        1000 * xva.Forward(strike=104.5, expiry=1081 / 365)
        - 1000 * xva.Call(strike=120, expiry=717 / 365)
        + 1500 * xva.Put(strike=85, expiry=1.5)
    )


def test_the_new_fields_aliases_and_any_case_are_read(tmp_path):
    text = PLAIN.replace("counterparty: 10000", "counterparty: inf").replace(
        "  funding_spread: 90bp",
        "  Funding Spread: {curve: {2026-12-30: 1%, 2Y: 2%}}\n  CLOSEOUT: Risk-Free\n"
        "  initial_margin: {spread: 1%, period: 2W}\n  capital: {cost: 10%, risk_weight: 100%}",
    )
    legs = "\n  - &put {Type: put, strike: 90, expiry: 1Y, exercise: [6M, 2027-03-30]}"
    legs += "\n  - {<<: *put, exercise: European}"
    contract, model, _ = load_trade(written(tmp_path, re.sub(r" positions.csv.*", legs, text)))
    assert [leg.exercise for _, leg in contract.legs] == [(0.5, 273 / 365), "european"]
    assert model.funding_spread == Curve({183 / 365: 0.01, 2: 0.02})
    assert model.initial_margin.period == approx(14 / 365)
    assert model.capital == xva.Capital(cost=0.1, risk_weight=1)
    assert model.thresholds == (float("inf"), 1e4)


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "trade.yml: the file is empty"),
        ("# nothing\n", "only comments"),
        (
            EQUITY.replace("  - label: covered", "    label: covered"),
            "line 15: 'label' is repeated, after line 10",
        ),
        (EQUITY + "contracts: []\n", "line 41: 'contracts' is repeated"),
        (EQUITY.replace("spot: 100.0", ""), "does not give spot"),
        (CREDIT.partition("\ncounterparty:")[0], "does not give counterparty"),
        (EQUITY.replace("expiry: 2.0", "expiry: 2027-12-17"), "line 23: .* needs format_version 2"),
        (EQUITY.replace("0.25\n", "25\n"), "line 29: volatility .* write 0.25 for 25%"),
        (EQUITY.replace("strike: 90.0", "strike: 90%"), "line 22: strike is an amount"),
        (EQUITY.replace("  rate:", "\trate:"), "line 30: this is not valid YAML"),
        (EQUITY.replace("0.03", "!!python/name:os.getcwd ''"), "line 30: .* no tags"),
        (
            EQUITY.replace("type: Put", "type: CreditDefaultSwap").replace(
                "strike: 90.0", "premium: 0"
            ),
            "line 20: .* KimLeung",
        ),
        (EQUITY.replace("version: 1", "version: 3"), "line 4: .* reads 1 and 2"),
        (EQUITY + "---\nspot: 1\n", "second document"),
        (
            DATED.replace("2026-06-30", "2028-07-01"),
            "positions.csv, row 3: this expired on 2028-06-16",
        ),
        (
            DATED.replace("3Y: 240bp", "3Y: 10bp"),
            "line 20: .* at 3 years implies a negative intensity",
        ),
        (DATED.replace("2Y: 25%", "2Y: 5%"), "line 13: .* negative variance"),
        (DATED.replace("positions.csv", "other.csv"), "other.csv: there is no such file"),
        ("spot: " + "[" * 30 + "]" * 30, "nested deeper than the limit"),
        ("spot: " + "[" * 100_000, "nest"),
        (BOMB, "over 1,000,000 entries"),
        ("#" * 20_000_001, "larger than the limit of 20 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_place(tmp_path, capsys, text, message):
    code, out, err = run(capsys, written(tmp_path, text))
    assert (code, out) == (1, "")
    assert re.search(message, err)


@pytest.mark.parametrize(
    ("old", "new", "message", "holds"),
    [
        (
            "intensity: 0.05",
            "intensity: 5",
            "write 5%",
            lambda t: t.model.counterparty.intensity == 5,
        ),
        ("expiry: 2.0", "expiry: 180", "write 180D", lambda t: t.contract.legs[2][1].expiry == 180),
        ("quantity: 500", "quantity: 1.000", "thousands", lambda t: t.contract.legs[2][0] == 1),
        ("strike: 105.0", "strike: 0105", "as 105", lambda t: t.contract.legs[0][1].strike == 105),
        ("covered call", "Trade #12", "'#12' is a comment", lambda t: "2. Trade" in t.positions),
        (
            "strike: 90.0",
            "strike: 9000",
            "one unit",
            lambda t: t.contract.legs[2][1].strike == 9000,
        ),
    ],
)
def test_a_likely_slip_is_read_as_written_with_a_warning(tmp_path, old, new, message, holds):
    with pytest.warns(TradeWarning, match=rf"line \d+: .*{message}"):
        assert holds(load_trade(written(tmp_path, EQUITY.replace(old, new))))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Call;100;01/02/2028;5", "row 2: .* the day first or with the month first"),
        ("Call;100;13/02/2028;5\nCall;100;02/13/2028;5", "row 2: .* the day first, but .* row 3"),
        ("Call;100;2Y;1.000", "row 2: .* a decimal point or with a decimal comma"),
        ("Call;99,5;2Y;1\nCall;99.5;2Y;1", "row 3: .* decimal point, but '99,5' in row 2"),
        ("Call;100;30.02.2028;5", "row 2: .* not a day of the calendar"),
        ("Call;100;2Y;", "row 2: quantity has no value"),
        ("Call;100;2Y;1;5", "row 2: .* without a heading"),
        ("Call;100;2Y;1\n;;;1", "row 3: type is missing"),
        ("", "at least one"),
    ],
)
def test_a_table_that_can_be_misread_is_refused(tmp_path, rows, message):
    with pytest.raises(TradeError, match=message):
        load_trade(written(tmp_path, PLAIN, f"Type;Strike;Expiry;Quantity\n{rows}\n"))


def test_remarks_are_ignored_and_a_column_that_might_matter_is_not(tmp_path):
    table = "Type,Strike,Expiry,Exercise,{}\nPut,90,2Y,6M 2027-06-30,sell\n"
    trade = load_trade(written(tmp_path, PLAIN, table.format("Remarks")))
    assert trade.contract == 1 * xva.Put(strike=90, expiry=2, exercise=[0.5, 1])
    with pytest.raises(TradeError, match="Unknown key 'Side'"):
        load_trade(written(tmp_path, PLAIN, table.format("Side")))


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"not a workbook", "not a workbook that can be read"),
        (workbook([["Type", "Expiry", "Quantity"], ["Bond", 1, "=2*3"]]), "row 2: a formula"),
    ],
    ids=["damaged", "formula"],
)
def test_a_workbook_without_its_numbers_is_refused(tmp_path, data, message):
    with pytest.raises(TradeError, match=message):
        load_trade(written(tmp_path, PLAIN.replace(".csv", ".xlsx"), data, "positions.xlsx"))


POSITIONS = st.lists(
    st.tuples(
        st.text("aé €,;\"'#<", min_size=1).map(lambda text: f"x{text}x"),
        st.sampled_from([xva.Call, xva.Put, xva.Forward]),
        st.integers(400, 250_000).map(lambda cents: cents / 100),
        st.integers(0, 7000).map(lambda days: TODAY + timedelta(days)),
        st.integers(-(10**7), 10**7),
    ),
    max_size=4,
).map(lambda rows: [*rows, ("settles both", xva.Call, 1234.5, date(2028, 6, 16), 1)])


@SEEDED
@given(
    POSITIONS,
    st.sampled_from([",", ";", "\t", "xlsx", "yaml"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d-%b-%Y", "%m/%d/%Y", "%d/%m/%y", "%B %d, %Y"]),
    st.sampled_from([str.upper, str.lower, str.title]),
    st.booleans(),
)
def test_a_random_trade_reads_back_in_any_spelling(
    tmp_path_factory, positions, form, encoding, marks, dates, case, titled
):
    def number(value):
        return f"{value:,}".translate({ord("."): marks[0], ord(","): marks[1]})

    native, text, name = form in ("xlsx", "yaml"), PLAIN, "positions.csv"
    header = [case(word) for word in ("label", "type", "strike", "expiry", "quantity")]
    rows = [
        [
            label,
            case(kind.__name__),
            *((k, day, n) if native else (number(k), f"{day:{dates}}", number(n))),
        ]
        for label, kind, k, day, n in positions
    ]
    table = (
        [["Positions, as of today"], [], header, [], *rows, [""] * 5] if titled else [header, *rows]
    )
    if form == "xlsx":
        data, text, name = workbook(table), PLAIN.replace(".csv", ".xlsx"), "positions.xlsx"
    elif form == "yaml":
        listed = json.dumps([dict(zip(header, row)) for row in rows], default=str)
        data, text = b"", PLAIN.replace("positions.csv", listed).encode(encoding)
    else:
        csv.writer(out := io.StringIO(), delimiter=form).writerows(table)
        data = out.getvalue().encode(encoding)
    with warnings.catch_warnings(action="error"):
        trade = load_trade(written(tmp_path_factory.getbasetemp(), text, data, name))
    assert trade.positions == {
        f"{i}. {label}": n * kind(strike=k, expiry=(day - TODAY).days / 365)
        for i, (label, kind, k, day, n) in enumerate(positions, 1)
    }


SCRAPS = [
    *(bytes([byte]) for byte in b"\n\t :-,;[]{}&*!#%'\"|>?.0\0\xff\x81\x1b"),
    *b"1e999 nan -1 [] {} ~ 99999Y 0000-00-00 9999-12-31 <<: type: [[1]] {a:b} 1e-320".split(),
    b"",
]


@settings(SEEDED, max_examples=600)
@given(
    st.sampled_from([EQUITY, CREDIT, PLAIN, TABLE]),
    st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from(SCRAPS), st.booleans()), min_size=1, max_size=3
    ),
)
def test_a_damaged_file_gives_a_trade_or_a_clear_error(tmp_path_factory, text, edits):
    words = re.split(rb"(\s+|,)", re.sub(r"#.*", "", text).encode())
    for place, scrap, whole in edits:
        i = int(place * (len(words) - 1))
        words[i] = scrap if whole else words[i] + scrap
    files = (PLAIN, b"".join(words)) if text is TABLE else (b"".join(words), TABLE)
    folder = tmp_path_factory.getbasetemp()
    try:
        with warnings.catch_warnings(action="ignore", category=TradeWarning):
            assert load_trade(written(folder, *files)).positions
    except TradeError as error:
        assert str(error).startswith(str(folder)) and str(error).isprintable()


def test_ten_thousand_positions_are_read(tmp_path):
    legs = "".join(f"\n- {{type: Call, strike: {50 + i / 100}, expiry: 2Y}}" for i in range(10_000))
    assert (
        len(load_trade(written(tmp_path, re.sub(" positions.csv.*", legs, PLAIN))).positions)
        == 10_000
    )


def test_the_report_is_one_file_in_which_text_stays_text(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(report, "LARGEST", 2)
    text = DATED.replace("Collared forward", r'"<script>x</script> {{ 7*7 }} \e[2J"')
    file = written(tmp_path, text, TABLE.replace("cap", "<img src=x>"))
    code, out, _ = run(capsys, file, "--report", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert code == 0 and "\x1b" not in out + page and "{{ 7*7 }}" in page
    assert not re.search(r"<(script|img|link)|https?:", page)
    assert "After collateral: the potential exposure peaks at 10,000.0" in page

    trade = load_trade(file)
    floor, bid = trade.positions["3. floor"], xva.price(*trade).value
    rest = xva.price(sum(list(trade.positions.values())[:2]), trade.model, 100).value
    amounts = xva.price(floor, trade.model, 100).value, bid - rest
    assert (
        '3. floor</td><td class="number">{:,.1f}</td><td class="number">{:,.1f}'.format(*amounts)
        in page
    )
    assert "The 2 largest positions" in page and re.search(rf"bid +{bid:,.1f}", out)


@pytest.mark.parametrize("failure", [OSError("The disk is full"), KeyboardInterrupt()])
def test_a_failed_run_leaves_the_old_report(tmp_path, capsys, monkeypatch, failure):
    def half(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise failure

    old = tmp_path / "out.html"
    old.write_bytes(b"old")
    assert run(capsys, written(tmp_path, ""), "--report", old)[0] == 1
    monkeypatch.setattr(type(old), "write_text", half)
    assert run(capsys, written(tmp_path, EQUITY), "--report", old)[0] in (1, 130)
    assert old.read_bytes() == b"old"
    assert {path.name for path in tmp_path.iterdir()} == {"out.html", "trade.yml", "positions.csv"}


HARD = """format_version: 2
valuation_date: 2026-06-30
spot: 100
contracts: [{type: Forward, strike: 100, expiry: 10}]
model: {type: AmsterMogni, volatility: 30%, rate: 3%, rebalance_interval: 1D, stock_cost: 0.2%,
  counterparty_bond_cost: 1%}
bank: {intensity: 2%, recovery: 40%}
counterparty: {intensity: 5%, recovery: 40%}
"""


def test_a_hard_adjustment_is_a_warning_and_a_larger_tolerance_ends_it(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr("xva.solver.extrapolation.MAX_WORK", 1e7)
    code, out, err = run(capsys, written(tmp_path, HARD), "--json")
    assert code == 0 and json.loads(out)["bid"] == approx(4.1662, abs=1e-4)
    assert err.startswith("Warning: At the spot 100 the value is within its tolerance, but")
    code, out, err = run(capsys, written(tmp_path, HARD), "--json", "--tolerance", "0.01")
    assert (code, err) == (0, "") and json.loads(out)["adjustments"]["CVA"] == approx(
        -7.564, abs=0.01
    )


@pytest.mark.parametrize(
    ("tolerance", "message"),
    [
        ("0", "--tolerance must be above zero"),
        ("1%", "--tolerance must be a number"),
        ("1e-20", "a larger --tolerance"),
    ],
)
def test_a_bad_tolerance_is_named(tmp_path, capsys, monkeypatch, tolerance, message):
    monkeypatch.setattr("xva.solver.extrapolation.MAX_WORK", 1e5)
    code, out, err = run(capsys, written(tmp_path, EQUITY), "--tolerance", tolerance)
    assert (code, out) == (1, "") and message in err


def test_an_exercise_date_on_the_valuation_date_counts(tmp_path, capsys):
    text = """format_version: 2
valuation_date: 2026-06-30
spot: 80
contracts: [{type: Put, strike: 100, expiry: 2027-06-30, exercise: [2026-06-30, 2026-12-30]}]
model: {type: BurgardKjaer, volatility: 20%, rate: 5%}
bank: {intensity: 2%, recovery: 40%}
counterparty: {intensity: 5%, recovery: 40%}
"""
    code, out, err = run(capsys, written(tmp_path, text), "--json")
    assert (code, err) == (0, "") and json.loads(out)["bid"] == approx(20)
