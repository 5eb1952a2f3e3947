"""Margined netting sets on eight underlyings."""

from itertools import combinations

import numpy as np
from pytest import approx
from scipy.stats import norm

import pyxva
from pyxva.book import CALL, FORWARD, PUT, Underlying
from tests.adjustments.books import (
    HAZARD,
    LOSS,
    OWN_HAZARD,
    VOL,
    adjustments,
    book,
    call_value,
    changed,
    option,
    over_time,
)

NAMES = list("ABCDEFGH")


def on_eight(kinds, quantities, vol, correlations=(), **terms):
    return book(
        option(kinds, quantity=quantities, underlying=NAMES),
        terms={"margined": True, **terms},
        settings={"train": False, "rate": 0.0},
        market={name: Underlying(name, 100, vol) for name in NAMES},
        correlations=dict.fromkeys(combinations(NAMES, 2), 0.4) | dict(correlations),
    )


def test_the_windows_have_the_market_s_correlations():
    """At a low vol the forwards' sum is normal, and half margined it owes half of its level and all of its move."""
    quantities = np.array([3.0, -1, 2, -2, 1, 1, -3, 2])
    deviation = 100 * 0.01 * np.sqrt(0.6 * quantities @ quantities + 0.4 * quantities.sum() ** 2)

    def loss(time):
        owed = deviation * np.sqrt(time / 4 + min(0.04, 1 - time)) * norm.pdf(0)
        return LOSS * HAZARD * np.exp(-(HAZARD + OWN_HAZARD) * time) * owed

    found = adjustments(on_eight(FORWARD, quantities, 0.01, collateral_fraction=0.5))
    assert found.value["cva"] == approx(over_time(loss, 1000), rel=0.01)


def test_hedges_agree_with_bump_and_revalue():
    quantities, wrong_way = [3.0, -1, 2, -2, 1, 1, -3, 2], {("A", "CPTY"): -0.3, ("CPTY", "bank"): 0.3}
    base = on_eight([CALL, PUT] * 4, quantities, 0.3, wrong_way, collateral_fraction=0.5)
    found = pyxva.hedges(base).query("measure == 'cva'").set_index("factor").sensitivity
    for row, name, field, shift, units in [
        ("A", "A", "spot", 1, 1),
        ("A vol", "A", "vol", 0.01, 1),
        ("CPTY", "CPTY", "cds_spread", 0.002, 20),
        ("A/CPTY correlation", "A", "correlation CPTY", 0.04, 4),
    ]:
        up, down = (adjustments(changed(base, [name, field, None, s, None])).value["cva"] for s in (shift, -shift))
        assert found[row] == approx((up - down) / (2 * units), rel=0.03), row


def test_a_trained_fva_funds_the_cva():
    """Bought calls are always funded. Net of CVA and FVA they decay at the hazard plus the spread, to the recovery."""
    hazard, spread, market = 0.3, 0.05, {name: Underlying(name, 100, VOL) for name in NAMES}
    held = book(
        option(underlying=NAMES),
        hazards=(hazard,),
        terms={"closeout_days": 1},
        settings={"funding_borrow_spread": spread},
        market=market,
    )
    left = np.exp(-hazard - spread)
    adjusted = left + (1 - LOSS) * hazard / (hazard + spread) * (1 - left)
    exact = len(NAMES) * call_value() * (1 + LOSS * np.expm1(-hazard) - adjusted)
    assert adjustments(held).value["fva"] == approx(exact, rel=0.01)
