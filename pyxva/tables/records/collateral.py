"""The collateral terms of a netting set, under the names that collateral and risk systems give them."""

import re
from itertools import product

from pyxva.tables.layout.columns import DASH, Column, choice
from pyxva.tables.layout.grid import Distinct, Mask
from pyxva.tables.layout.subjects import AGREEMENT, stems
from pyxva.tables.layout.table import Table
from pyxva.tables.layout.unread import settle_unread
from pyxva.tables.spelling.text import as_text, word_key, words_of

# Words that turn the name of a term into one side's. The bank receives on the counterparty's terms.
_RECEIVED = "receive,received,rcv,rec,recv,call,collect,counterparty,cpty,cp,client,their,them"
_POSTED = "pay,paid,post,posted,posting,deliver,bank,own,our,us,self,principal"
_THRESHOLD, _MTA = "threshold,th,threshold amount", "mta,minimum transfer amount,min transfer amount,minimum transfer"
_DIRECTION = re.compile(r"(one|1|two|2)way|lateral|(post|pay|call|receive)only")
_NEVER = {word_key(word) or word: float("inf") for word in ("inf", "infinite", "infinity", "unlimited", "∞", "never")}


def _sided(names: str, sides: str) -> str:
    return ",".join(f"{name} {side},{side} {name}" for name, side in product(names.split(","), sides.split(",")))


def _business_days() -> dict[str, float]:
    """A week is 5 business days, and a month 21."""
    units = {"d,day,days,bd,b,businessday,businessdays": 1, "w,wk,wks,week,weeks": 5, "m,month,months": 21}
    counts = {f"{n}{unit}": n * days for names, days in units.items() for unit in names.split(",") for n in range(251)}
    named = {"daily": 1, "weekly": 5, "biweekly": 10, "fortnightly": 10, "monthly": 21, "quarterly": 63}
    return {word: float(days) for word, days in (counts | named).items()}


_DAYS = _business_days()
_POSTED_BY = {
    "both": "bilateral,two way,2 way,mutual,two way csa,2 way csa,both parties,reciprocal",
    "bank": "us,we,post only,pay only,we post,bank posts,bank only,only bank posts,one way post,one way out,"
    "one way bank posts,one way we post,deliver only",
    "counterparty": "cpty,client,them,call only,receive only,collect only,they post,counterparty posts,client posts,"
    "counterparty only,only counterparty posts,one way receive,one way in,one way counterparty posts,one way they post",
}
COLLATERAL = (
    Column(
        "margined",
        "flag",
        "is margined,collateralised,collateralized,variation margin,active csa flag,active csa,has csa,csa flag",
        "csa,vm,margin",
    ),
    Column("collateral_fraction", "ratio", low=0, high=1),
    Column("threshold", "amount", f"{_THRESHOLD},{_sided(_THRESHOLD, _RECEIVED)}", low=0, words=_NEVER),
    Column("mta", "amount", f"{_MTA},{_sided(_MTA, _RECEIVED)}", low=0),
    Column("threshold_posted", "amount", _sided(_THRESHOLD, _POSTED), low=0, words=_NEVER),
    Column("mta_posted", "amount", _sided(_MTA, _POSTED), low=0, words=_NEVER),
    Column("independent_amount", "amount", "ia,independent amount held,independent amount received,ia held"),
    Column("collateral_held", "amount", "collateral,collateral balance,vm held,variation margin held"),
    Column("im_held", "amount", "initial margin held,im received", low=0),
    Column("initial_margin", "flag", "im,apply initial margin"),
    Column("mpor_days", "amount", "mpor,margin period,margin period of risk", positive=True, high=250, words=_DAYS),
    Column("closeout_days", "amount", "closeout,closeout period", low=0, high=250, words=_DAYS),
    Column(
        "remargin_days",
        "amount",
        "remargin,remargin period,margin frequency,call frequency,margin call frequency",
        positive=True,
        high=250,
        words=_DAYS,
    ),
    Column("collateral_spread", "ratio", "collateral compounding spread receive", low=-0.2, high=0.2),
    choice(
        "posted_by",
        _POSTED_BY,
        aliases="who posts,posting party",
        weak="bilateral,csa type,csa direction,direction,margin type,collateral type,agreement type,posting",
        vague=("us", "we", "them", "cpty", "client"),
        blanks=DASH,
    ),
)


def settle_unread_terms(table: Table) -> None:
    """A term that could change nothing beside those that are read needs only the note."""
    bands = (cell for name in ("threshold", "mta") if name in table for cell in table.columns[name].cells)
    has_a_band = any(as_text(cell).strip("0.,-") for cell in bands)

    def excuse(header: str, cells: Distinct) -> Mask | bool:
        if re.match("(im|initial margin) (thresh|mta|min)", words_of(header)):
            return ~table.filled("initial_margin")
        texts = [as_text(cell) for cell in cells.cells]
        zero = cells.spread([not text.strip("0.,") for text in texts]) & bool(
            stems(AGREEMENT.zeros).search(words_of(header))
        )
        one_way = cells.spread([bool(_DIRECTION.search(word_key(header + text))) for text in texts])
        return (zero & (not has_a_band)) | (one_way & table.filled("posted_by"))

    settle_unread(table, excuse=excuse)
