"""What several jobs say beside their figures."""

from pyxva.book import Book
from pyxva.desk.models import plan_notes, plan_of
from pyxva.margin.schedule import schedule_notes
from pyxva.runtime.context import Context


def scope_notes(book: Book) -> list[str]:
    count, measure = len(book.external_trades), "real-world" if book.settings.measure == "real" else "risk-neutral"
    external = f"{count} external trades count in EAD and capital, and are left out of the rest."
    return [*[external] * bool(count), f"Peak PFE is {measure}."]


def network_notes(book: Book, netting_set: str, context: Context) -> list[str]:
    """Whose networks gave the figures, if any did, and what schedule IM left out."""
    networks = [] if netting_set in context.estimated else plan_notes(plan_of(book, netting_set))
    return [*networks, *schedule_notes(book, netting_set)]
