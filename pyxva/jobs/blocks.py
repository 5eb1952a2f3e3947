"""Any job's netting sets, shared out among a Dask cluster's workers in blocks.

A set's results depend on no other set, so each worker runs the job on its own block. They come back into the cache,
where the job on the whole book then finds them.
"""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyxva import __version__
from pyxva.book import Book, InputError
from pyxva.desk.planning import planning
from pyxva.desk.tasks import only, trained_keys
from pyxva.runtime.cache.books import book_entries, open_book
from pyxva.runtime.cache.entry import decode, encode
from pyxva.runtime.cache.store import NO_LIMIT, Entry, Store
from pyxva.runtime.context import Context, NotTrained

SETS_IN_A_BLOCK = 25  # about a second's work, beside which sending it counts for little

Compute = Callable[..., object]


class _Missing(Exception):
    pass


class _ReadOnly(Store):
    def fetch(self, key: str, build: Callable[[], Entry], waiting: Callable[[], None] = lambda: None) -> Entry:
        if entry := self.get(key):
            return entry
        raise _Missing


def share_out(compute: Compute, books: Sequence[Book], context: Context) -> None:
    """The cluster is called only for blocks whose results are missing, and not for a book of one block."""
    blocks, store = list(_blocks(books)), context.store
    looking = Context(_ReadOnly(store.folder, store.limit_bytes), may_train=False, may_estimate=False)
    tasks = []
    for names in blocks if len(blocks) > 1 else ():
        parts = [only(book, names) for book in books]
        try:
            _quietly(compute, parts, looking)
        except _Missing:
            handles, entries = zip(*map(book_entries, parts), strict=True)
            parcel = {key: entry for each in entries for key, entry in each.items()}
            parcel |= {key: entry for part in parts for key in trained_keys(part) if (entry := store.get(key))}
            tasks.append((compute, __version__, handles, {key: encode(key, entry) for key, entry in parcel.items()}))
    if tasks:
        from pyxva.desk.training import on_cluster

        for found in on_cluster().each_result(_on_a_worker, tasks, context):
            for key, data in found.items():
                store.put(key, decode(key, data))


def _blocks(books: Sequence[Book]) -> Iterator[list[str]]:
    """A counterparty's sets stay together, since some results are of them all."""
    parties: dict[str, list[str]] = {}
    for name in sorted({name for book in books for name in book.traded_sets}):
        parties.setdefault(books[-1].terms(name).counterparty or name, []).append(name)
    block: list[str] = []
    for names in parties.values():
        block += names
        if len(block) >= SETS_IN_A_BLOCK:
            yield block
            block = []
    yield from [block] if block else ()


def _on_a_worker(compute: Compute, version: str, handles: Sequence[str], parcel: dict[str, bytes]) -> dict[str, Any]:
    """Another version's results are left for the user's own to work out."""
    with tempfile.TemporaryDirectory(prefix="pyxva-") as folder:
        store = Store(folder, NO_LIMIT)
        for key, data in parcel.items() if version == __version__ else ():
            store.put(key, decode(key, data))
        if version == __version__:
            books = [open_book(handle, store) for handle in handles]
            _quietly(compute, books, Context(store, may_train=False, may_estimate=False))
        return {key: encode(key, entry) for key in set(store.saved_keys()) - parcel.keys() if (entry := store.get(key))}


def _quietly(compute: Compute, books: Sequence[Book], context: Context) -> None:
    """A refusal may be of the block alone. If it is of the whole book, the job raises it there."""
    with suppress(InputError, NotTrained), planning(context.store):
        compute(*books, replace(context, estimated=[]))
