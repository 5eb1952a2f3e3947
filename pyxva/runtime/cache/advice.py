"""A book's advice, labels and marks. They are stored with it outside its handle, and the last reading prevails."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pyxva.book import Book
from pyxva.book.advice import Advice
from pyxva.book.labels import Labels
from pyxva.runtime.cache.entry import Entry


def advice_arrays(book: Book) -> dict[str, np.ndarray]:
    """Empty for a book that has none, whose entry is then as the first release wrote it."""
    placed = [(place, note) for place, note in enumerate(book.notes) if isinstance(note, Advice)]
    arrays = {"advice": np.frombuffer(json.dumps(placed).encode("ascii"), np.uint8)} if placed else {}
    arrays |= book.labels.arrays
    return arrays if book.marks is None or book.base else arrays | {"marks": book.marks}


def with_advice(book: Book, entry: Entry) -> Book:
    notes = list(book.notes)
    for place, note in json.loads(entry.arrays["advice"].tobytes()) if "advice" in entry.arrays else ():
        notes.insert(place, Advice(note))
    return replace(book, notes=tuple(notes), marks=entry.arrays.get("marks"), labels=Labels.from_arrays(entry.arrays))


def advice_stamp(arrays: Mapping[str, np.ndarray]) -> str:
    """Differs between two entries of one handle if their advice, labels or marks do."""
    parts = (arrays[name].tobytes() for name in ("advice", "marks", "labels") if name in arrays)
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]
