"""Whose spreads a party with none of its own takes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from pyxva.book.parties import BANK, PROXY, Party

MATCHED = ("sector", "credit_quality", "region")


def proxy_of(parties: Mapping[str, Party], name: str) -> Party | None:
    """The party that it names, or else the closest row with the role `proxy`. None if it needs none, or has none."""
    party = parties.get(name)
    if party is None or party.cds_spreads or party.firm:
        return None
    return parties.get(party.proxy) if party.proxy else next(iter(_closest(parties, party)), None)


def with_spreads(parties: Mapping[str, Party], name: str) -> Party:
    """The party, with its proxy's spreads times its `proxy_scale`, and that proxy's recovery if it has none."""
    party = parties.get(name) or Party(name)
    if not (proxy := proxy_of(parties, name)):
        return party
    spreads = tuple(party.proxy_scale * spread for spread in proxy.cds_spreads)
    recovery = proxy.recovery if party.recovery is None else party.recovery
    return replace(party, recovery=recovery, cds_spreads=spreads, tenors=proxy.tenors, proxy="", proxy_scale=1.0)


def proxy_faults(parties: Mapping[str, Party]) -> Iterator[tuple[str, str, str]]:
    """The party, the column at fault, and why."""
    for name, party in parties.items():
        has_own, named = bool(party.cds_spreads or party.firm), parties.get(party.proxy)
        if party.proxy and has_own:
            yield name, "proxy", "is given with a cds_spread or a firm value: give one or the other"
        elif party.proxy and not (named and named.cds_spreads):
            yield name, "proxy", "must name a party that has a cds_spread of its own"
        elif party.has_role(PROXY) and not party.cds_spreads:
            yield name, "cds_spread", "is required of a party whose role is proxy"
        elif party.proxy_scale != 1 and not proxy_of(parties, name):
            yield name, "proxy_scale", "is for a party that takes its spreads from a proxy"
        elif not has_own and not party.proxy and len(closest := _closest(parties, party)) > 1:
            yield name, "proxy", f"is required, as {closest[0].name} and {closest[1].name} match {name} equally well"
        elif party.recovery == 1 and proxy_of(parties, name):
            yield name, "recovery", "must be below 1: with no loss, a CDS spread implies no default rate"


def _closest(parties: Mapping[str, Party], party: Party) -> list[Party]:
    """A proxy's blank matches anything, and those with the fewest blanks win."""
    found: dict[int, list[Party]] = {}
    for proxy in (each for each in parties.values() if each.has_role(PROXY) and party.name not in (BANK, each.name)):
        stated = [column for column in MATCHED if getattr(proxy, column)]
        if all(getattr(proxy, column).casefold() == getattr(party, column).casefold() for column in stated):
            found.setdefault(len(stated), []).append(proxy)
    return found[max(found)] if found else []
