"""Credit default swaps, period by period. Q is the reference's chance of surviving, and D the discount factor.

The buyer pays the coupon while the reference survives, and on average half of it in the period of its default:

    annuity = sum of accrual x D(end) x (Q(start) + Q(end)) / 2            value = (spread - coupon) x annuity

The spread is the one quoted to the swap's end. The protection is scaled to be worth exactly that spread, since a hazard
rate of spread / (1 - recovery) leaves out the day count. The coupon that has accrued is owed besides.
"""

import numpy as np

from pyxva.book import Book, Floats
from pyxva.book.proxies import with_spreads
from pyxva.market.credit import Credit, credit_of
from pyxva.market.market import market_of
from pyxva.products.swaps.flows import CDS_PERIOD, Flows, Protection


def reference_credit(book: Book, name: str) -> Credit:
    credit = credit_of(with_spreads(book.parties, name))
    assert credit
    return credit


def protection_of(book: Book, coupons: Flows) -> Protection:
    """From the fixed coupons of some swaps, with a notional that is positive where protection is bought."""
    swaps, (rows, which) = book.swaps, np.unique(coupons.row, return_inverse=True)
    begins, (before, after, discounts, losses) = coupons.floats_from, np.zeros((4, len(coupons)))
    for name, own in swaps[coupons.row].rows_by("reference").items():
        credit = reference_credit(book, name)
        before[own], after[own] = 1 - credit.default_probability(np.array([begins[own], coupons.end[own]]))
        losses[own] = credit.loss_given_default
    for currency, own in swaps[coupons.row].rows_by("currency").items():
        discounts[own] = market_of(book).curve(currency).discount(coupons.end[own])

    def total(amounts: Floats) -> Floats:
        return np.bincount(which, amounts, len(rows)).astype(float)[which]

    years, defaults = coupons.end - begins, before - after
    to_come = years / (coupons.end - coupons.start)  # of each period
    hazard = total(np.log(np.maximum(before, 1e-300) / np.maximum(after, 1e-300))) / np.maximum(total(years), 1e-300)
    annuity = total(to_come * coupons.accrual * discounts * (before + after) / 2)
    protection = total(discounts * defaults)
    scale = np.divide(hazard * annuity, protection, out=np.ones(len(coupons)), where=protection > 0)
    cover = losses * scale * coupons.notional - (1 - to_come / 2) * coupons.cash
    return Protection.like(
        coupons, kind=CDS_PERIOD, cash=-coupons.cash, cover=cover, begins=begins, survival=after, default=defaults
    )
