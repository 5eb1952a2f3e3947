"""Whether a netting set is trained, and its training. Nothing imports torch until there is work for it."""

from dataclasses import dataclass

from pyxva.adjustments.inputs import credit_problems
from pyxva.book import Book
from pyxva.book.limits import MODEL_UNDERLYINGS
from pyxva.desk.plan import Plan
from pyxva.desk.planning import list_key, planning
from pyxva.desk.planning import plan_notes as plan_notes
from pyxva.desk.planning import plan_of as plan_of
from pyxva.runtime.cache.outdated import OUTDATED, holds_outdated
from pyxva.runtime.cache.store import Store
from pyxva.runtime.context import Context, NotTrained


@dataclass(frozen=True)
class TrainingState:
    trained: bool
    reason: str = ""  # why not
    device: str = ""
    trained_at: float | None = None
    notes: tuple[str, ...] = ()


def wanted_networks(book: Book, netting_set: str) -> tuple[str, ...]:
    plan = plan_of(book, netting_set)
    adjustments = () if credit_problems(book, netting_set) else plan.xva_networks
    return tuple(dict.fromkeys([*plan.margin_networks, *adjustments]))


def training_state(book: Book, netting_set: str, store: Store) -> TrainingState:
    with planning(store):
        plan, networks = plan_of(book, netting_set), wanted_networks(book, netting_set)
    found = [store.get(plan.key(name)) for name in networks]
    facts = [entry.facts for entry in found if entry]
    if len(facts) < len(found):
        _point_out_outdated(book, netting_set, store)
        return TrainingState(False, _why_untrained(plan, networks, store))
    devices = ", ".join(sorted({fact["device"] for fact in facts}))
    trained_at = max((fact["trained_at"] for fact in facts), default=None)
    return TrainingState(True, "", devices, trained_at, tuple(plan_notes(plan)))


def usable(book: Book, netting_set: str, networks: tuple[str, ...], context: Context) -> tuple[str, ...]:
    """The networks, if they are cached or may be trained now. If not, none: that gives the first estimate."""
    plan = plan_of(book, netting_set)
    portfolio = plan.inputs.portfolio
    simulated = portfolio.basket_members if networks == ("basket",) else portfolio.model.assets
    MODEL_UNDERLYINGS.check(len(simulated) if networks else 0, f"trades of {netting_set}")
    if all(context.store.has(plan.key(name)) for name in networks):
        return networks
    _point_out_outdated(book, netting_set, context.store)
    if context.may_train and book.settings.train:
        return networks
    if book.settings.train and not context.may_estimate:
        raise NotTrained(f"{netting_set} is not trained: {_why_untrained(plan, networks, context.store)}.")
    context.estimated.append(netting_set)
    return ()


def stored_keys(book: Book, netting_set: str) -> list[str]:
    """Every key that training may read or write."""
    from pyxva.desk.results import prepared_results

    plan = plan_of(book, netting_set)
    keys = [plan.key(name) for name in wanted_networks(book, netting_set)]
    keys += filter(None, map(plan.start_key, wanted_networks(book, netting_set)))
    return list(dict.fromkeys([*keys, *(result.key for result in prepared_results(book, netting_set))]))


def train_netting_set(book: Book, netting_set: str, context: Context) -> None:
    """Train every network that the set's input allows, and prepare its results so that formulas find them ready."""
    from pyxva.desk.building import with_model
    from pyxva.desk.results import TRAINING_SHARE, prepared_results

    book = book if book.settings.train else book.with_settings(train=True)
    with planning(context.store):
        networks = usable(book, netting_set, wanted_networks(book, netting_set), context)
        results = prepared_results(book, netting_set)
        missing = not all(context.store.has(plan_of(book, netting_set).key(name)) for name in networks)
        split = TRAINING_SHARE * missing if results else 1.0
        with_model(book, netting_set, networks, context.between(0.0, split), lambda model: None)
        for index, result in enumerate(results):
            result.fetch(context.between(split, 1.0).part(index, len(results)))


def _point_out_outdated(book: Book, netting_set: str, store: Store) -> None:
    """Until this release has trained the netting set once."""
    if not store.has(list_key(book, netting_set)) and holds_outdated(store):
        store.notify(OUTDATED)


def _why_untrained(plan: Plan, networks: tuple[str, ...], store: Store) -> str:
    if plan.earlier is None or all(plan.start_key(n) == plan.key(n) for n in networks if not store.has(plan.key(n))):
        return "there is no model for these inputs yet"
    return f"the book is outside the trained region, since {Plan.of(plan.inputs, plan.earlier).why_not_earlier()}"
