"""Which networks serve each netting set: its own, its base book's, or those of a related book trained earlier.

Training lists its book in the cache, under the netting set's name and counterparty. A later book, such as an edit or
tomorrow's, is then treated as a what-if of a listed one. The list is only a hint: networks are found by their content.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from pyxva.adjustments.inputs import SetInputs
from pyxva.book import BANK, Book, InputError
from pyxva.book.content import digest
from pyxva.book.memory import POSITIONS
from pyxva.book.proxies import with_spreads
from pyxva.desk.plan import REFIT_REACH, Plan, trade_change
from pyxva.market.market import market_key
from pyxva.runtime.cache.books import open_book, save_book
from pyxva.runtime.cache.locks import sole_holder
from pyxva.runtime.cache.outdated import MODEL_FORMAT
from pyxva.runtime.cache.store import Entry, Store

BOOKS_LISTED = 4  # each costs a valuation whenever an untrained book looks for networks
RELATED_CORRELATION = 0.2  # of a party with a factor: networks trained further off are a poor start


@dataclass(frozen=True, eq=False)
class Trained(Plan):
    """The plan of a listed book."""

    handle: str = ""


@dataclass
class _Choices:
    store: Store
    borrows: bool
    plans: WeakKeyDictionary[Book, dict[str, Plan]] = field(default_factory=WeakKeyDictionary)


_choices: ContextVar[_Choices | None] = ContextVar("choices", default=None)


@contextmanager
def planning(store: Store, *, borrows: bool = True) -> Iterator[None]:
    """Inside this, plans may draw on the cache's earlier books, and each is chosen once, however the cache changes.

    With `borrows` off, an earlier book's networks are only ever a start.
    """
    outer = _choices.get()
    token = _choices.set(outer if outer and outer.store.folder == store.folder else _Choices(store, borrows))
    try:
        yield
    finally:
        _choices.reset(token)


def may_borrow() -> bool:
    choices = _choices.get()
    return choices is None or choices.borrows


def plan_of(book: Book, netting_set: str) -> Plan:
    """Outside `planning`, the plan that an empty cache would give."""
    own, choices = _own_plan(book, netting_set), _choices.get()
    if book.base:
        base, known = plan_of(book.base, netting_set), book.derived("what-if plans", dict[str, Plan])
        plan = known.get(netting_set)
        if plan is None or base not in (plan, plan.earlier):
            plan = known[netting_set] = Plan.of(own.inputs, base)
        return plan
    if choices is None:
        return own
    known = choices.plans.setdefault(book, {})
    if netting_set not in known:
        known[netting_set] = _best(own, list_key(book, netting_set), netting_set, choices)
    return known[netting_set]


def earlier_book(plan: Plan) -> Trained | None:
    """The listed book that the plan draws on."""
    while plan.earlier:
        plan = plan.earlier
    return plan if isinstance(plan, Trained) else None


def plan_notes(plan: Plan) -> list[str]:
    earlier = earlier_book(plan)
    if earlier and plan.trained_on.key != plan.inputs.key and plan.trained_on.portfolio is earlier.trained_on.portfolio:
        return [f"Valued on fresh paths through the networks of {earlier.handle}, a close book trained earlier."]
    return ["A small change of trades is valued on fresh paths through the base book's networks."] * plan.borrows


def list_key(book: Book, netting_set: str) -> str:
    settings, counterparty = book.settings, book.terms(netting_set).counterparty
    return f"trained-{digest(MODEL_FORMAT, netting_set, counterparty, settings.quality, settings.seed, settings.tilt)}"


def list_entry(handles: list[str]) -> Entry:
    return Entry(facts={"books": handles})


def list_as_trained(book: Book, netting_set: str, store: Store) -> None:
    """Of a what-if, its base is listed. A book that borrows is not, so that small changes cannot add up unseen."""
    book = book.base or book
    plan, key = plan_of(book, netting_set), list_key(book, netting_set)
    if plan.trained_on.key != plan.inputs.key or plan.inputs.portfolio.horizon == 0:
        return
    with sole_holder(store.folder, key):
        listed = _listed(key, store)
        handles = list(dict.fromkeys([save_book(book, store), *listed]))[:BOOKS_LISTED]
        if handles != listed:
            store.put(key, list_entry(handles))


def _listed(key: str, store: Store) -> list[str]:
    """The latest first."""
    entry = store.get(key)
    return entry.facts["books"] if entry else []


def _own_plan(book: Book, netting_set: str) -> Plan:
    def find() -> Plan:
        return POSITIONS.fetch(("plan", set_key(book, netting_set)), lambda: Plan.of(SetInputs.of(book, netting_set)))

    return book.derived(("plan", netting_set), find)


def set_key(book: Book, netting_set: str) -> Hashable:
    """Of all that the book says of one netting set, so that a what-if finds what it leaves alone."""
    terms, settings = book.terms(netting_set), book.derived("settings key", lambda: digest(book.settings))
    parties = (with_spreads(book.parties, name) for name in (terms.counterparty or "", BANK))
    return market_key(book), book.rows_key(netting_set), settings, terms, *parties, *book.references_of(netting_set)


def _best(own: Plan, key: str, netting_set: str, choices: _Choices) -> Plan:
    """The plan with the fewest networks to train; then one that borrows none; then the one with the most starts."""
    store = choices.store

    def cost(plan: Plan) -> tuple[int, bool, int]:
        missing = [name for name in {*plan.margin_networks, *plan.xva_networks} if not store.has(plan.key(name))]
        cold = [name for name in missing if not ((start := plan.start_key(name)) and store.has(start))]
        return len(missing), plan.trained_on.key != plan.inputs.key, len(cold)

    if not (listed := _listed(key, store)):
        return own
    if own.inputs.factors and all(store.has(own.key(name)) for name in own.xva_networks):
        return own
    best = own
    for handle in listed:
        if cost(best)[0] == 0:
            break
        if plan := _plan_after(own, handle, netting_set, store):
            warm = Plan(own.inputs, own.inputs, plan.earlier)
            best = min([best, warm, plan] if choices.borrows else [best, warm], key=cost)
    return best


def _plan_after(own: Plan, handle: str, netting_set: str, store: Store) -> Plan | None:
    """The plan that draws on a listed book, if that is still in the cache and is related."""
    try:
        book = open_book(handle, Store(store.folder, store.limit_bytes))  # whose notices concern another book
        earlier = _own_plan(book, netting_set).inputs
    except InputError:
        return None
    return _related_plan(own.inputs, Trained(earlier, earlier, handle=handle))


def _kind(inputs: SetInputs) -> tuple[object, ...]:
    """What gives the adjustments their shape. Networks of another shape are no start."""
    credit = [type(credit) for credit in inputs.credits], inputs.wrong_way.any(1).tolist()
    return inputs.terms.margined, inputs.terms.initial_margin, credit, inputs.portfolio.model.baskets


def _wrong_way_change(new: SetInputs, old: SetInputs) -> float:
    before = dict(zip(old.portfolio.model.names, old.wrong_way.T, strict=True))
    now = zip(new.portfolio.model.names, new.wrong_way.T, strict=True)
    return max((float(abs(each - before[name]).max()) for name, each in now if name in before), default=0.0)


def _related_plan(inputs: SetInputs, earlier: Trained) -> Plan | None:
    new, old = inputs.portfolio, earlier.inputs.portfolio
    if inputs.key == earlier.inputs.key or new.horizon == 0 or _kind(inputs) != _kind(earlier.inputs):
        return None
    if trade_change(new, old) > REFIT_REACH or _wrong_way_change(inputs, earlier.inputs) > RELATED_CORRELATION:
        return None
    plan = Plan.of(inputs, earlier)
    # Where the adjustments must train anyway, they train around this book, which can then be listed in its turn.
    covered = plan.trained_on.portfolio is old and digest(plan.trained_on.credits) == digest(earlier.trained_on.credits)
    return plan if covered else Plan(inputs, inputs, earlier)
