"""A bank's netting sets are alike, so one of each kind trains in full, and the others start from its networks.

The networks see every set in its own unit of money and of time. The leader follows from the book alone, so the result
depends on neither the order of the training nor the number of workers.
"""

from pyxva.adjustments.inputs import CLEAN, credit_problems
from pyxva.book import Book, InputError
from pyxva.desk.planning import plan_of

FEW_SETS = 4  # of one kind: up to so many, each trains in full


def leader_of(book: Book, netting_set: str) -> str | None:
    """Another netting set, if one leads this one. A what-if starts from its base."""
    leader = None if book.base else book.derived("leaders", lambda: _leaders(book)).get(netting_set)
    return None if leader == netting_set else leader


def leaders_keys(book: Book, netting_set: str) -> dict[str, str]:
    """For each network that the leader has too, the key of the leader's."""
    if not (leader := leader_of(book, netting_set)):
        return {}
    own, lead = (plan_of(book, name) for name in (netting_set, leader))
    shared = {*own.margin_networks, *own.xva_networks} & {*lead.margin_networks, *lead.xva_networks}
    return {name: lead.key(name) for name in sorted(shared - set(CLEAN))}


def _leaders(book: Book) -> dict[str, str]:
    """Of each kind, the set with the most layers and then the most factors: it sees most of what the others do."""
    kinds: dict[bool, list[tuple[int, int, str]]] = {}
    for name in book.traded_sets:
        try:
            inputs = plan_of(book, name).inputs
        except InputError:
            continue
        if inputs.factors and not credit_problems(book, name):
            rank = -len(inputs.factors), -len(inputs.portfolio.model.motions), name
            kinds.setdefault(inputs.terms.margined, []).append(rank)
    return {name: min(ranks)[-1] for ranks in kinds.values() if len(ranks) > FEW_SETS for *_, name in ranks}
