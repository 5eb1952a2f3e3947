"""FX forwards that are settled in cash. They are worth what others are, but fall under the margin rules."""

from pyxva.book import Trades
from pyxva.products.european import European
from pyxva.products.product import Flags


class NonDeliverable(European):
    @staticmethod
    def takes(trades: Trades) -> Flags:
        return trades.cash_settled & ~trades.averaged


PRODUCT = NonDeliverable
