"""Exposure profiles by key, for formulas and comparisons to read at once."""

from collections.abc import Callable, Sequence

from pyxva.book import Book
from pyxva.book.content import digest
from pyxva.desk.models import plan_of
from pyxva.desk.valuation import exposure_models
from pyxva.exposures import NettingSet, Profile, joint_profile
from pyxva.exposures.dates import buckets_of
from pyxva.exposures.profiles import paths_key, profile_after, profile_beside
from pyxva.runtime.cache.outdated import MODEL_FORMAT
from pyxva.runtime.cache.store import Entry, Store
from pyxva.runtime.context import Context


def netting_set(book: Book, name: str, context: Context) -> NettingSet:
    """The set with the models that it needs, which may train."""
    pricer, margin = exposure_models(book, name, context)
    return NettingSet(book, name, baskets=pricer, initial_margin=margin)


def own_profile(book: Book, names: Sequence[str], context: Context) -> Profile:
    """Of some netting sets together."""
    return profile_of([netting_set(book, name, context) for name in names], context)


def peak_profile(book: Book, names: Sequence[str], context: Context) -> Profile:
    """On the default dates, which hold the peak whatever dates are reported."""
    return own_profile(on_default_dates(book), names, context)


def on_default_dates(book: Book) -> Book:
    return book.derived("default dates", lambda: book.with_settings(dates=None)) if book.settings.dates else book


def profile_of(sets: Sequence[NettingSet], context: Context) -> Profile:
    return _fetched([exposure_key(each, context.store) for each in sets], sets, lambda: joint_profile(sets), context)


def profiles_of_both(books: Sequence[Book], name: str, context: Context) -> tuple[Profile, Profile]:
    """On the same paths, and the default dates. The first book's serves every ticket that needs no others."""
    every = before, after = [netting_set(on_default_dates(book), name, context) for book in books]
    keys = [exposure_key(each, context.store) for each in every]
    old = _fetched(keys[:1], every, lambda: profile_beside([before], every), context)
    if keys[0] == keys[1]:
        return old, old
    return old, _fetched([*keys, "after"], every, lambda: profile_after(before, after, old), context)


def exposure_key(own: NettingSet, store: Store) -> str:
    """Of all that the netting set's exposure depends on."""
    book, portfolio, settings, networks = own.book, own.portfolio, own.book.settings, None
    if own.initial_margin or portfolio.pricer:
        plan = plan_of(book, own.terms.name)
        wanted = plan.margin_networks if own.initial_margin else plan.clean_networks
        networks = [(key, store.has(key)) for key in map(plan.key, wanted)], settings.im_level, plan.inputs.schedule
    assets = [book.market.get(name) for name in portfolio.model.assets]
    how = (
        settings.dates or [end for end, _ in buckets_of(book, own.terms.name)[:-1]],
        bool(settings.dates),
        settings.measure,
        settings.pfe_level,
        settings.quality,
        settings.seed,
        bool(own.initial_margin),
    )
    return digest(MODEL_FORMAT, portfolio.key, portfolio.motions.key, assets, own.terms, how, networks)


def _fetched(keys: list[str], every: Sequence[NettingSet], make: Callable[[], Profile], context: Context) -> Profile:
    def entry() -> Entry:
        found = make()
        return Entry(
            {"times": found.times, "figures": found.figures, "fit_errors": found.fit_errors},
            {"today": found.current_exposure, "end": found.last_expiry},
        )

    found = context.store.fetch(f"exposure-{digest(keys, paths_key(every))}", entry)
    arrays, facts = found.arrays, found.facts
    return Profile.of(arrays["times"], arrays["figures"], facts["today"], facts["end"], arrays.get("fit_errors"))
