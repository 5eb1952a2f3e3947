"""Books by handle: a short name made from the content, which outlives the process that made it."""

import re
from collections.abc import Callable
from typing import TypeGuard
from weakref import WeakKeyDictionary, WeakValueDictionary

from pyxva.book import Book, InputError, Problem, Trades
from pyxva.book.content import digest
from pyxva.book.memory import Memory
from pyxva.runtime.cache import book_format
from pyxva.runtime.cache.advice import advice_arrays, advice_stamp
from pyxva.runtime.cache.entry import NewerEntry
from pyxva.runtime.cache.store import Entry, Store

HANDLE = re.compile(r"book-[0-9a-f]{20}")
MOST_TRADES_HELD = 3_000_000
MOST_BOOKS_HELD = 256

# Books and trades never change, so each is hashed once and decoded once.
_handles: WeakKeyDictionary[Book, str] = WeakKeyDictionary()
_trades_keys: WeakKeyDictionary[Trades, str] = WeakKeyDictionary()
_trades: WeakValueDictionary[str, Trades] = WeakValueDictionary()
_books = Memory(MOST_TRADES_HELD)


def is_handle(text: object) -> TypeGuard[str]:
    return isinstance(text, str) and HANDLE.fullmatch(text) is not None


def handle_of(book: Book) -> str:
    """The handle that `save_book` gives, without saving."""
    if book not in _handles:
        entry = _book_entry(book)
        _handles[book] = f"book-{digest(entry.facts, entry.arrays['tables'].tobytes().decode('ascii'))[:20]}"
    return _handles[book]


def save_book(book: Book, store: Store) -> str:
    """Keep the book, with its base if it is a what-if, and return its handle."""
    if book.base:
        save_book(book.base, store)
    _save(store, _trades_key(book.trades), lambda: book_format.trades_entry(book.trades))
    stored = store.get(handle_of(book))
    if stored and advice_stamp(stored.arrays) != advice_stamp(advice_arrays(book)):
        store.put(handle_of(book), _book_entry(book))
    _save(store, handle_of(book), lambda: _book_entry(book))
    return handle_of(book)


def open_book(handle: object, store: Store) -> Book:
    """The book of a handle. Raises `InputError` for anything else, before a path is made from it."""
    text = handle.strip() if isinstance(handle, str) else handle
    if not is_handle(text):
        message = "is not a book's handle: point at a cell that holds XVA_BOOK or XVA_WHATIF"
        raise InputError(Problem("book", message, value="" if handle is None else handle))
    try:
        return _open(text, store)
    except NewerEntry:
        reason = "was saved by a newer pyxva: upgrade, or press Recalculate to make it again"
    except _Missing:
        reason = "is not in this computer's cache: press Recalculate, or load its tables again"
    raise InputError(Problem("book", " ".join([f"{reason}.", *store.take_notices()]), value=text))


def book_keys(book: Book) -> list[str]:
    """Every entry that the book's handle needs."""
    return [handle_of(book), _trades_key(book.trades), *(book_keys(book.base) if book.base else ())]


def book_entries(book: Book) -> tuple[str, dict[str, Entry]]:
    """The handle and the entries that `save_book` would write, for another computer's cache."""
    entries = book_entries(book.base)[1] if book.base else {}
    entries[_trades_key(book.trades)] = book_format.trades_entry(book.trades)
    return handle_of(book), entries | {handle_of(book): _book_entry(book)}


class _Missing(Exception):
    pass


def _open(handle: str, store: Store) -> Book:
    entry = _stored(handle, store)
    trades_key, base_handle = book_format.linked_keys(entry)
    stored_trades = _stored(trades_key, store)
    base = _open(base_handle, store) if base_handle else None
    held_as = handle + advice_stamp(entry.arrays)
    book = _books.get(held_as)
    if book is None:
        trades = _trades.get(trades_key)
        if trades is None:
            trades = book_format.read_trades(stored_trades)
            _trades[trades_key], _trades_keys[trades] = trades, trades_key
        book = book_format.read_book(entry, trades=trades, base=base)
        _handles[book] = handle
        _books.put(held_as, book, len(trades) + MOST_TRADES_HELD // MOST_BOOKS_HELD)
    return book


def _stored(key: str, store: Store) -> Entry:
    entry = store.get(key)
    if entry is None:
        raise _Missing
    return entry


def _save(store: Store, key: str, entry: Callable[[], Entry]) -> None:
    if not store.is_saved(key):
        store.put(key, entry())


def _book_entry(book: Book) -> Entry:
    base_handle = handle_of(book.base) if book.base else None
    return book_format.book_entry(book, trades_key=_trades_key(book.trades), base_handle=base_handle)


def _trades_key(trades: Trades) -> str:
    if trades not in _trades_keys:
        _trades_keys[trades] = f"trades-{digest(book_format.BOOK_FORMAT, trades)}"
    return _trades_keys[trades]
