"""Clients' trades in SA-CCR, the schedule, the ticket, what-ifs and stored books, and what is refused."""

import numpy as np
import pytest
from scipy.special import ndtr

import pyxva
from pyxva.book import InputError
from pyxva.jobs.charges.tickets import ticket_of
from pyxva.market.market import market_of
from pyxva.report.book_tables import book_tables
from pyxva.report.samples import sample_book
from pyxva.runtime.cache.books import open_book, save_book
from pyxva.runtime.cache.store import Store
from tests.products.clients.books import CURVES, RATES, SWAP, day, read, values
from tests.products.clients.test_on_paths import BRENT, DOLLARS, EUROS, FORWARDS, ON_RPI, SMILE, trade

PLAIN = {"calendar": "none", "day_count": "ACT/365F"}
CROSS = {"underlying": "EURGBP", "asset_class": "fx", "spot": 0.8712, "vol": 0.07}


@pytest.fixture(scope="module")
def desk():
    return sample_book("corporate")


def duration(start, end):
    return (np.exp(-0.05 * start) - np.exp(-0.05 * end)) / 0.05


def addon(*swaps):
    return pyxva.ead(read(*swaps, market=RATES, settings={"valuation_date": None}))["addon"][0]


def test_sa_ccr_takes_the_mean_notional_the_break_and_each_caplet():
    """CRE52.37(2), 52.32 FAQ2, 52.43, and 52.57 for inflation."""
    assert addon(PLAIN | {"end": "4Y", "amortisation": "linear"}) == pytest.approx(0.005 * 6.25e6 * duration(0, 4))
    assert addon(PLAIN | {"break_date": "3M"}) == pytest.approx(0.005 * 1e7 * duration(0, 6) * 0.5)
    assert addon(PLAIN | {"type": "fra", "start": "3M", "end": "6M"}) == pytest.approx(
        0.005 * 1e7 * duration(0.25, 0.75) * 0.5
    )
    forward = np.expm1(2 * 0.037 - 0.04)
    cap = PLAIN | {"type": "cap", "side": "buy", "start": "1Y", "end": "1Y", "float_frequency": "1Y"}
    assert addon(cap) == pytest.approx(0.005 * 1e7 * duration(1, 2) * ndtr(np.log(forward / 0.038) / 0.5 + 0.25))
    swap, linked = {"currency": "GBP"}, ON_RPI | {"type": "inflation swap"}
    assert addon(swap, linked) == pytest.approx(addon(swap) + addon(linked))
    assert pyxva.ead(read(cap | {"end": "5Y"}))["trades"][0] == 1


def test_schedule_im_follows_the_notional_and_counts_a_non_deliverable_forward():
    def margin(*swaps, dates, **tables):
        sets = [{"netting_set": "default", "margined": "yes", "initial_margin": "yes"}]
        book = read(*swaps, netting_sets=sets, settings={"im_method": "schedule", "valuation_date": None}, **tables)
        return pyxva.im(book, dates=dates, quality="draft")["im_received"].tolist()

    amortiser = {"end": "4Y", "amortisation": "linear", "rate": 0.1}
    assert margin(amortiser, dates=[0, 2.5]) == pytest.approx([0.02 * 1e7, 0.01 * 5e6])
    assert margin(dates=[0], **trade("EURUSD", "NDF", 1.0)) == pytest.approx([0.06 * 1.15e5])
    assert margin(dates=[0], **trade("EURUSD", "forward", 1.0)) == [0]


def test_the_corporate_desk_is_the_same_book_from_its_report_and_from_the_cache(desk):
    changes = [
        ("EURUSD", "spot", 1.15, None),
        ("Amortiser", "rate", "4.5%", "3Y"),
        ("Resetting EUR", "notional", 2e7, "2Y"),
    ]
    moved = pyxva.what_if(desk, [("name", "field", "value", "tenor"), *changes])
    for book in (desk, moved):
        assert values(pyxva.from_tables(**book_tables(book))) == pytest.approx(
            values(book), rel=2e-3 if book.base else 1e-9
        )
    handle = save_book(desk, Store())
    assert values(open_book(handle, Store())).tolist() == values(desk).tolist()
    assert pyxva.cash_flows(desk)["pv"].sum() == pytest.approx(values(desk).sum())


@pytest.mark.parametrize(
    ("swap", "field", "value"),
    [
        *(({}, field, "3%") for field in ("cap", "floor")),
        ({}, "break_date", "2Y"),
        ({}, "amortisation", "annuity"),
        ({"amortisation": "linear"}, "final_notional", 2e6),
        ({}, "fee", -5e4),
        ({"fee": 5e4}, "fee_date", "3Y"),
        ({"type": "cap", "side": "sell"}, "premium", 5e4),
        ({"start": "1Y"}, "lookback", 5),
        ({}, "averaging", "simple"),
        (ON_RPI | {"type": "inflation swap", "start": "1Y"}, "index_lag", 8),
        (ON_RPI | {"type": "inflation swap", "start": "1Y"}, "interpolation", "linear"),
    ],
)
def test_a_what_if_gives_the_book_that_typing_the_term_does(swap, field, value):
    base = read(swap, market=RATES)
    changed = pyxva.what_if(base, [{"name": "S1", "field": field, "value": value}])
    flows = [pyxva.cash_flows(book) for book in (changed, read(swap | {field: value}, market=RATES), base)]
    assert flows[0].equals(flows[1]) and not flows[0].equals(flows[2])


def test_steps_follow_their_swap_and_change_at_a_tenor():
    def stepped(notional, rate, *steps):
        rows = [{"id": "S1", "date": date, "notional": size, "rate": later} for date, size, later in steps]
        return read({"notional": notional, "rate": rate}, schedules=rows)

    changes = [
        {"name": "S1", "field": "notional", "scale": 2},
        {"name": "S1", "field": "rate", "shift": "10bp"},
        {"name": "S1", "field": "notional", "shift": -1e6, "tenor": "4Y"},
    ]
    changed = pyxva.what_if(stepped(1e7, 0.04, ("2Y", 5e6, 0.03)), changes)
    assert values(changed) == pytest.approx(values(stepped(2e7, 0.041, ("2Y", 1e7, 0.031), ("4Y", 9e6, None))))


def test_forwards_and_crosses_follow_a_spot():
    book = read({}, market=[CROSS], forwards=FORWARDS)
    for name, value, spots in (("EURUSD", 1.32, [1.32, 1.32, 1.0]), ("EURGBP", 0.9, [1.188, 1.32, 0.9])):
        changed = pyxva.what_if(book, [{"name": name, "field": "spot", "value": value}])
        assert [changed.spot(pair) for pair in ("EURUSD", "GBPUSD", "EURGBP")] == pytest.approx(spots)
        assert market_of(changed).asset("EURUSD").forward(1.0) == pytest.approx(spots[0] * 1.18 / 1.15)
    for field, change, wanted in (("points", {"shift": 20}, 1.182), ("forward", {"value": 1.19}, 1.19)):
        changed = pyxva.what_if(book, [{"name": "EURUSD", "field": field, "tenor": "1Y"} | change])
        assert market_of(changed).asset("EURUSD").forward(1.0) == pytest.approx(wanted)


def test_a_correlation_with_a_cross_passes_to_its_legs():
    book = read({}, market=[CROSS, *RATES], correlations=[{"a": "EURGBP", "b": "GBP", "correlation": 0.3}])
    matrix = book.correlation_matrix(["EURUSD", "GBPUSD", "EURGBP", "GBP"])
    assert matrix[0, 1] == pytest.approx((0.09**2 + 0.1**2 - 0.07**2) / (2 * 0.09 * 0.1))
    assert (0.09 * matrix[0, 3] - 0.1 * matrix[1, 3]) / 0.07 == pytest.approx(0.3) == matrix[2, 3]


def test_a_smile_reads_the_same_in_each_layout():
    wide = [("EURUSD", years, "9.8%", "9%", "8.8%") for years in (1, 6)]
    long = [
        ("EURUSD", years, *each)
        for years in (1, 6)
        for each in (("25P", 0.098), ("ATM", 0.09), ("25 delta call", 0.088))
    ]
    layouts = (SMILE, [("pair", "tenor", "25P", "ATM", "25C"), *wide], [("pair", "expiry", "delta", "vol"), *long])
    first, *others = (read({}, vols=vols).vols["EURUSD"] for vols in layouts)
    assert all(np.allclose([each.delta, each.vol], [first.delta, first.vol]) for each in others)


def test_a_risk_reversal_and_a_butterfly_change_in_a_what_if():
    changes = [
        {"name": "EURUSD", "field": "25D RR", "shift": "-1%", "tenor": "6Y"},
        {"name": "*", "field": "bf25", "scale": 2},
    ]
    typed = [SMILE[0] | {"bf25": 0.006}, SMILE[1] | {"rr25": -0.02, "bf25": 0.006}]
    changed = pyxva.what_if(read({}, vols=SMILE), changes)
    assert changed.vols["EURUSD"].vol == pytest.approx(read({}, vols=typed).vols["EURUSD"].vol)


def test_a_leg_that_has_reset_takes_its_fixing_or_else_its_notional():
    legs = [leg | {"start": day(-500), "calendar": "none"} for leg in (EUROS, DOLLARS | {"reset": "yes"})]
    fixing = [{"index": "EUR/USD", "date": day(-137), "rate": 1.08}]
    fixed, unfixed = (pyxva.cash_flows(read(*legs, fixings=each)) for each in (fixing, None))
    first = [each.query("currency == 'USD'")["notional"].iloc[0] for each in (fixed, unfixed)]
    assert first == pytest.approx([-1.08e7, -1.15e7])
    assert "takes the notional as typed" in " ".join(unfixed.attrs["notes"])


def test_turkish_rates_and_vols_are_read():
    curves = [*CURVES, *({"curve": "TRY", "tenor": t, "par_rate": q} for t, q in (("1Y", "38%"), ("5Y", "31%")))]
    market = [
        {"underlying": "USDTRY", "spot": 48, "vol": 0.2},
        {"underlying": "TRY", "asset_class": "rates", "vol": "600bp"},
    ]
    book = read({"currency": "TRY", "rate": "31%", "end": "5Y"}, curves=curves, market=market)
    assert values(book)[0] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("swaps", "tables", "message"),
    [
        ([{"type": "collar", "side": "buy", "rate": None, "cap": 0.05}], {}, "swaps, row 2, column floor.*required"),
        ([{"cap": 0.02, "floor": 0.03}], {}, "row 2, column floor.*above the cap"),
        ([{"final_notional": 1e6}], {}, "column final_notional.*needs an amortisation"),
        ([{"break_date": "7Y"}], {}, "column break_date.*after the swap's end"),
        ([EUROS | {"break_date": "2Y"}, DOLLARS], {}, "row 3, column break_date.*every leg"),
        ([EUROS | {"reset": "yes"}, DOLLARS], {}, "column reset.*only for a floating leg"),
        ([{"float_frequency": "3M", "lookback": 2}], {}, "column lookback.*overnight rate"),
        ([ON_RPI], {}, "column index.*is an inflation index"),
        ([ON_RPI | {"type": "inflation swap", "start": day(-400)}], {}, "UKRPI for 2025-09 and 2026-10 in fixings"),
        ([{}], {"schedules": [{"id": "S2", "date": "1Y", "notional": 1}]}, "schedules, row 2, column id.*not in swaps"),
        ([EUROS, DOLLARS], {"schedules": [{"id": "X", "date": "1Y", "notional": 1}]}, "column currency.*required"),
        ([EUROS], {"schedules": [{"id": "X", "date": "1Y", "spread": 0.01}]}, "column spread.*can step"),
        ([{"amortisation": "linear"}], {"schedules": [{"id": "S1", "date": "1Y", "notional": 1}]}, "keep one"),
        ([{}], {"schedules": [{"id": "S1", "date": "1Y", "notional": None}]}, "row 2, column notional.*is blank"),
        ([{}], {"market": [CROSS | {"spot": 0.95}]}, "market, row 5, column spot.*EURGBP contradicts"),
        ([{}], {"market": [CROSS | {"vol": 0.25}]}, "column vol.*allow 1.00% to 19.00%"),
        (
            [{}],
            {"market": [CROSS], "correlations": [{"a": "EURUSD", "b": "GBPUSD", "correlation": 0.2}]},
            "gives 0.733",
        ),
        ([{}], {"market": [CROSS], "forwards": [FORWARDS[0] | {"underlying": "EURGBP"}]}, "is a cross rate"),
        ([{}], {"forwards": [FORWARDS[0] | {"points": 26000}]}, "forwards, row 2, column points.*check the unit"),
        ([{}], {"market": [BRENT], "vols": [SMILE[0] | {"underlying": "BRENT"}]}, "is for an FX pair"),
        ([{}], {"vols": [{"underlying": "EURUSD", "expiry": 1, "atm": 0.1, "rr25": 0.01}]}, "column bf25.*required"),
        ([], {"market": [BRENT]} | trade("BRENT", "American put", 70), "takes no American or barrier"),
        ([], {"market": [BRENT]} | trade("BRENT", "average put", 70), "column average_start.*required"),
    ],
)
def test_what_cannot_be_valued_is_refused(swaps, tables, message):
    with pytest.raises(InputError, match=message):
        pyxva.value(read(*swaps, **tables))


def test_the_ticket_quotes_each_kind_in_its_own_terms():
    """With no default and no funding the level is the par rate, which the sweeps check."""
    sets, parties = [{"netting_set": "A", "counterparty": "C"}], [{"party": "C", "cds_spread": 0, "recovery": 0.4}]
    steps = [{"id": "S1", "date": "2Y", "notional": 2e6}]
    book = read({"netting_set": "A"}, netting_sets=sets, parties=parties, schedules=steps)
    for terms in ({"amortisation": "linear"}, {"type": "zero coupon swap"}, ON_RPI | {"type": "inflation swap"}):
        dealt = pyxva.what_if(book, new_swaps=[SWAP | terms])
        par = pyxva.value(dealt, by="trade").iloc[-1]
        assert ticket_of(book, dealt, "A").level(par["pv"]) == pytest.approx(1e4 * par["par_rate"])
    capped = pyxva.what_if(book, new_swaps=[SWAP | {"type": "cap", "side": "sell"}])
    assert ticket_of(book, capped, "A").quoted_in == "bp of notional"
    halved = ticket_of(book, pyxva.what_if(book, [{"name": "S1", "field": "notional", "scale": 0.5}]), "A")
    assert halved.level(-values(book)[0] / 2) == pytest.approx(1e4 * pyxva.value(book, by="trade")["par_rate"][0])
    assert ticket_of(book, pyxva.what_if(book, [{"name": "S1", "field": "notional", "value": 0, "tenor": "2Y"}]), "A")


@pytest.mark.parametrize(
    ("swaps", "tables"),
    [
        ([{"end": "12Y", "break_date": "1Y"}], {}),
        ([{"type": "receiver swaption", "side": "buy", "expiry": "1Y", "end": "10Y", "settlement": "cash"}], {}),
        (
            [],
            {
                "trades": [{"underlying": "CMS", "type": "payoff", "quantity": 1e7}],
                "payoffs": [{"payoff": "CMS", "date": "1Y", "action": "pay", "formula": 'RATE("USD", "10Y") - 3%'}],
            },
        ),
    ],
)
def test_a_trade_that_is_settled_early_has_hedges_in_the_later_quotes(swaps, tables):
    """Against a central difference of CVA, as the whole curve moves by 10 bp."""
    sets = [{"netting_set": "default", "counterparty": "C"}]
    parties = [{"party": "C", "cds_spread": 0.02, "recovery": 0.4}]
    settings = {"quality": "draft", "train": "no"}
    book = read(*swaps, market=RATES, netting_sets=sets, parties=parties, settings=settings, **tables)
    moved = (pyxva.what_if(book, [{"name": "USD", "field": "rate", "shift": shift}]) for shift in (0.001, -0.001))
    up, down = (pyxva.xva(each).query("measure == 'cva'")["value"].item() for each in moved)
    found = pyxva.hedges(book).query("measure == 'cva' and factor.str.startswith('USD rate')")
    assert found["sensitivity"].sum() == pytest.approx((up - down) / 20, rel=0.02)
