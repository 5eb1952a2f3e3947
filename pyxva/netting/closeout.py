"""The close-out rule, for exposure and for the adjustments alike.

Collateral and margin are frozen at t. The trades alive at t are valued at t + d, and what falls due in between stays
in that value, at the amount at which it was fixed. That is V[t, d].
"""

from typing import Any

from pyxva.book import Terms

COUNTERPARTY, OWN = 0, 1  # places in every pair of parties


def owed(terms: Terms, closeout_value: Any, held: Any, margin: Any, party: int) -> Any:
    """What a party owes, if positive. For arrays or tensors, where `margin` is None or the IM received and posted.

    the counterparty:  V[t, d] - C - IM received            the bank:  C - V[t, d] - IM posted
    """
    held = held + terms.independent_amount
    if margin is not None:
        held = held + margin[party] if party == COUNTERPARTY else held - margin[party]
    return closeout_value - held if party == COUNTERPARTY else held - closeout_value
