"""Which networks serve a netting set, and under which keys they are kept.

Networks are trained over a region around a book. A later book inside that region uses them as they are. Any other
trains its own, starting from them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyxva.adjustments.inputs import CLEAN, SetInputs
from pyxva.book.content import digest
from pyxva.market.assets import Asset
from pyxva.market.credit import Credit, FirmCredit, average_hazard
from pyxva.market.curves import Curve
from pyxva.models.region import HAZARD_REACH, RATE_REACH, RATE_VOL_REACH, SPOT_REACH, VOL_REACH
from pyxva.products.portfolio import Portfolio
from pyxva.runtime.cache.outdated import MODEL_FORMAT

TRADE_REACH = 0.25  # the risk of changed trades, as a share of the netting set's
REFIT_REACH = 0.5  # the same, up to which the networks' hidden layers still serve
HORIZON_REACH = 0.75, 1.05  # the last expiry, over that of the trained book
CORRELATION_REACH = 0.05
SLACK = 1 + 1e-6


@dataclass(frozen=True, eq=False)
class Plan:
    """`inputs` are valued, with networks trained around `trained_on`. Those that are missing start from `earlier`'s."""

    inputs: SetInputs
    trained_on: SetInputs
    earlier: "Plan | None" = None

    @classmethod
    def of(cls, inputs: SetInputs, earlier: "Plan | None" = None) -> "Plan":
        if earlier is None or earlier.inputs.portfolio.horizon == 0 or inputs.portfolio.horizon == 0:
            return cls(inputs, inputs)
        return (
            earlier if inputs.key == earlier.inputs.key else cls(inputs, _covered(inputs, earlier.trained_on), earlier)
        )

    @property
    def nbytes(self) -> int:
        return self.inputs.portfolio.nbytes

    @property
    def borrows(self) -> bool:
        """Whether the networks were trained on slightly different trades."""
        return self.trained_on.portfolio.positions_key != self.inputs.portfolio.positions_key

    @property
    def clean_networks(self) -> tuple[str, ...]:
        model = self.trained_on.portfolio.model
        return tuple(name for name, held in zip(CLEAN, (model.baskets, model.payoffs), strict=True) if held)

    @property
    def margin_networks(self) -> tuple[str, ...]:
        learnt = self.trained_on.portfolio.horizon > 0 and not self.trained_on.schedule
        return (*self.clean_networks, "margin") if learnt else self.clean_networks

    @property
    def xva_networks(self) -> tuple[str, ...]:
        lower = self.margin_networks if self.trained_on.terms.initial_margin else self.clean_networks
        return (*lower, *self.trained_on.factors)

    def below(self, network: str) -> tuple[str, ...]:
        """The networks that this one is trained on top of."""
        if network in (*CLEAN, "margin"):
            return self.clean_networks if network == "margin" else ()
        lower = self.xva_networks[:-1] if network == "fva" else self.xva_networks
        return tuple(name for name in lower if network == "fva" or name in (*CLEAN, "margin"))

    def key(self, network: str) -> str:
        return f"{network}-{self._digests[network]}"

    def start_key(self, network: str) -> str | None:
        """Of the network to start from."""
        earlier = self.earlier
        alike = earlier and earlier.trained_on.quality == self.trained_on.quality
        return earlier.key(network) if earlier and alike and network in earlier._digests else None

    def refits(self, network: str) -> bool:
        """Whether nothing but a moderate change of trades parts the network from its start."""
        if (
            self.earlier is None
            or trade_change(self.trained_on.portfolio, self.earlier.trained_on.portfolio) <= TRADE_REACH
        ):
            return False
        return Plan(self.inputs, _covered(self.inputs, self.earlier.trained_on, REFIT_REACH)).key(
            network
        ) == self.start_key(network)

    def why_not_earlier(self) -> str:
        """What takes the inputs out of the trained region, in a user's words."""
        assert self.earlier
        new, old = self.inputs, self.earlier.trained_on
        causes = _market_causes(new.portfolio, old.portfolio)
        causes += ["a credit spread is not within half to double"] * (_hazards(self.trained_on) != _hazards(old))
        causes += ["the trades change by more than a little"] * (not _trades_in_reach(new.portfolio, old.portfolio))
        return " and ".join(causes) or "terms or correlations change"

    @cached_property
    def _digests(self) -> dict[str, str]:
        trained_on, portfolio = self.trained_on, self.trained_on.portfolio
        how = (MODEL_FORMAT, trained_on.quality, trained_on.seed)
        level = (trained_on.schedule or trained_on.im_level) if trained_on.terms.initial_margin else None
        # The first four adjustments are linear in their spread or loss given default, and are learnt without it.
        terms = replace(trained_on.terms, collateral_spread=0.0)
        parties = (_hazards(trained_on), trained_on.wrong_way, trained_on.party_correlation, trained_on.tilt)
        paths = digest(how, portfolio.key, terms, level, parties)
        every = dict.fromkeys(("colva", "cva", "dva", "mva"), paths) | {
            "basket": digest(how, portfolio.on_baskets, portfolio.model) if portfolio.model.baskets else "",
            "payoff": digest(how, [*portfolio.model.payoffs.values()], portfolio.strikes_of_payoffs),
            "margin": digest(how, portfolio.key, trained_on.terms.mpor_days, trained_on.im_level),
            "fva": digest(paths, trained_on.factors, trained_on.borrow_spread, trained_on.lend_spread),
        }
        return {name: every[name] for name in (*self.margin_networks, *self.xva_networks)}


def trade_change(new: Portfolio, old: Portfolio) -> float:
    """The risk of the positions that differ, as a share of the old portfolio's."""
    return 0.0 if new.positions_key == old.positions_key else float(np.linalg.norm(new.less(old).risks)) / old.unit


def _hazards(inputs: SetInputs) -> list[Credit | None]:
    return [credit and replace(credit, loss_given_default=1.0) for credit in inputs.credits]


def _covered(inputs: SetInputs, trained: SetInputs, trade_reach: float = TRADE_REACH) -> SetInputs:
    """The inputs, with each change that the trained networks cover taken back."""
    new, old = inputs.portfolio, trained.portfolio
    covered = not _market_causes(new, old) and _trades_in_reach(new, old, trade_reach)
    first, second = (
        before if _credit_in_reach(after, before, old.horizon) else after
        for after, before in zip(inputs.credits, trained.credits, strict=True)
    )
    trained_on = replace(inputs, portfolio=old if covered else new, credits=(first, second))
    if covered and inputs.schedule and trained.schedule:
        trained_on = replace(trained_on, schedule=trained.schedule)
    if covered and np.abs(inputs.wrong_way - trained.wrong_way).max(initial=0.0) <= CORRELATION_REACH * SLACK:
        return replace(trained_on, wrong_way=trained.wrong_way)
    return trained_on


def _market_causes(new: Portfolio, old: Portfolio) -> list[str]:
    """Each way in which the factors that both have are too far apart."""
    times = old.horizon * np.array([0.125, 0.5, 1.0])
    pairs = [(asset, old.model.assets[name]) for name, asset in new.model.assets.items() if name in old.model.assets]
    rates = [(new.model.rates.models[c], b) for c, b in old.model.rates.models.items() if c in new.model.rates.models]
    curves = [
        (new.model.curve, old.model.curve),
        *((a.curve, b.curve) for a, b in rates),
        *(pair for a, b in pairs for pair in zip(_curves(a), _curves(b), strict=True)),
    ]
    shared = [name for name in new.model.names if name in old.model.names]
    moves = {
        f"a spot moves by more than {SPOT_REACH:.0%}": [(a.spot / b.spot - 1) / SPOT_REACH for a, b in pairs],
        f"a vol moves by more than {100 * VOL_REACH:g} points": [
            (a.vol.vol(times) - b.vol.vol(times)) / VOL_REACH for a, b in pairs
        ],
        f"a rate moves by more than {1e4 * RATE_REACH:g} bp": [
            (a.zero_rate(times) - b.zero_rate(times)) / RATE_REACH for a, b in curves
        ],
        f"a rates vol moves by more than {RATE_VOL_REACH:.0%} of itself": [
            (np.sqrt((a.variance(time) + 1e-20) / (b.variance(time) + 1e-20)) - 1) / RATE_VOL_REACH
            for a, b in rates
            for time in times
        ],
        f"a vol of vol moves by more than {RATE_VOL_REACH:.0%} of itself": [
            (each.heston.vol_of_vol / old.model.hestons[name].heston.vol_of_vol - 1) / RATE_VOL_REACH
            for name, each in new.model.hestons.items()
            if name in old.model.hestons
        ],
        f"a correlation moves by more than {CORRELATION_REACH}": (_among(new, shared) - _among(old, shared))
        / CORRELATION_REACH,
    }
    return [cause for cause, shares in moves.items() if np.abs(np.array(shares)).max(initial=0.0) > SLACK]


def _curves(asset: Asset) -> tuple[Curve, Curve]:
    return asset.curve, asset.carry


def _among(portfolio: Portfolio, names: list[str]) -> np.ndarray:
    places = [portfolio.model.names.index(name) for name in names]
    return portfolio.model.correlations[np.ix_(places, places)]


def _trades_in_reach(new: Portfolio, old: Portfolio, reach: float = TRADE_REACH) -> bool:
    if (new.model.names, new.model.baskets) != (old.model.names, old.model.baskets):
        return False
    if any(each.payoff != old.model.payoffs.get(name, each).payoff for name, each in new.model.payoffs.items()):
        return False
    return HORIZON_REACH[0] <= new.horizon / old.horizon <= HORIZON_REACH[1] and trade_change(new, old) <= reach


def _credit_in_reach(credit: Credit | None, base: Credit | None, horizon: float) -> bool:
    if credit is None or base is None or type(credit) is not type(base):
        return False
    times = [horizon] if isinstance(credit, FirmCredit) else [horizon / 8, horizon / 2, horizon]
    pairs = [(average_hazard(credit, time), average_hazard(base, time)) for time in times]
    return all(max(pair) <= HAZARD_REACH * SLACK * min(pair) for pair in pairs)
