"""How far each adjustment may be off, and what to do about it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyxva.adjustments.inputs import SetInputs
from pyxva.adjustments.measures import SIGNS, all_measures
from pyxva.book import Floats
from pyxva.exposures.results import standard_error

MARGIN_ERROR = 0.005  # of a CVA or DVA net of IM, from the IM of single states: see benchmarks/daily_expiries.py
MEAN_FUNDING_ERROR = 0.15  # of the gap in spreads, run on all the adjustments: FVA funding them at their means

MOST_GAP = 0.1  # between the network and the fresh paths
MOST_PATH_ERROR = 0.2
MOST_SAMPLING_ERROR = 0.05
MOST_GRID_BIAS = 0.02
IMMATERIAL = 0.02  # of the sum of the netting set's adjustments
ROUNDING = 1e-8  # of the gross amount that falls due
BETTER = {"draft": "set quality=desk", "desk": "set quality=fine", "fine": "try another seed"}


class Assessed(NamedTuple):
    value: float
    std_error: float
    bsde: float
    grid_bias: float
    path_error: float
    check: str  # empty if it passes


def assessed(
    inputs: SetInputs, found: Mapping[str, Floats], path_errors: Mapping[str, Mapping[str, float]], borrows: bool
) -> dict[str, Assessed]:
    """For each measure. With `borrows`, the networks were trained on slightly different trades."""
    measures = all_measures(inputs.factors, found["values"], found["clean"])
    replicates = np.array(list(measures.values()))
    values, noises = (
        dict(zip(measures, each.tolist(), strict=True)) for each in (replicates.mean(1), standard_error(replicates))
    )
    learnt = {
        name: float(each) for name, each in all_measures(inputs.factors, found["bsde"], found["clean_bsde"][0]).items()
    }
    grid = _in_quadrature(dict(zip(inputs.factors, found["grid_errors"].tolist(), strict=True)))
    networks = _in_quadrature(_network_errors(inputs, values, learnt, bool(found["estimate"])))
    fits = _in_quadrature(_fit_errors(inputs, values, *found["fit_errors"])) if "fit_errors" in found else {}
    material = IMMATERIAL * sum(abs(values[name]) for name in SIGNS) + ROUNDING * inputs.portfolio.schedule[1].sum()
    rows = {}
    for name, value in values.items():
        error = math.hypot(noises[name], *(each.get(name, 0.0) for each in (grid, networks, fits)))
        twin = path_errors.get(name, {})
        row = Assessed(value, error, learnt[name], grid.get(name, 0.0), twin.get("estimate", np.nan), "")
        check = _check(row, noises[name], twin.get("at_least", 0.0), material, inputs, borrows)
        rows[name] = row if name in ("total", "adjusted") else row._replace(check=check)
    return rows


def _network_errors(
    inputs: SetInputs, values: Mapping[str, float], learnt: Mapping[str, float], estimate: bool
) -> dict[str, float]:
    """What the networks, or the want of them, leave in each value."""
    value, errors = {name: abs(each) for name, each in values.items()}, dict.fromkeys(inputs.factors, 0.0)
    if inputs.terms.initial_margin and inputs.terms.closeout_period:
        errors |= {name: MARGIN_ERROR * value[name] for name in ("cva", "dva") if name in errors}
    if "fva" in errors:
        # An error in the adjustments that FVA funds runs at the spread, and fades to nothing at the horizon.
        spreads = (
            abs(inputs.borrow_spread - inputs.lend_spread),
            max(abs(inputs.borrow_spread), abs(inputs.lend_spread)),
        )
        funded = MEAN_FUNDING_ERROR * spreads[0] * sum(value[name] for name in SIGNS)
        if not estimate:
            funded = spreads[1] * sum(abs(learnt[name] - values[name]) for name in SIGNS)
        errors["fva"] = funded * inputs.portfolio.horizon / 2
    if inputs.portfolio.model.baskets:
        share = abs(learnt["clean"] - values["clean"]) / max(value["clean"], inputs.portfolio.unit)
        errors = {name: float(np.hypot(error, share * value[name])) for name, error in errors.items()}
    return errors


def _fit_errors(
    inputs: SetInputs, values: Mapping[str, float], in_exposure: float, on_a_path: float, size: float
) -> dict[str, float]:
    """What the payoffs' fits leave in each value. Under margin only changes count, off by the same share as values."""
    horizon, share = inputs.portfolio.horizon, on_a_path / max(size, on_a_path, 1e-300)
    chances = [float(credit.default_probability(horizon)) if credit else 0.0 for credit in inputs.credits]
    spread = max(abs(inputs.borrow_spread), abs(inputs.lend_spread))
    runs = {"colva": horizon, "cva": chances[0], "dva": chances[1], "fva": spread * horizon}
    of_changes = ("mva", "cva", "dva", "fva") if inputs.terms.margined else ("mva",)
    return {
        name: share * abs(values[name]) if name in of_changes else abs(factor) * runs[name] * in_exposure
        for name, factor in inputs.factors.items()
    }


def _in_quadrature(errors: Mapping[str, float]) -> dict[str, float]:
    return {**errors, **dict.fromkeys(("total", "adjusted"), math.hypot(*errors.values()))}


def _check(row: Assessed, noise: float, path_error: float, material: float, inputs: SetInputs, borrows: bool) -> str:
    """`noise` is the error of sampling, and `path_error` what the network's is surely above."""
    size, better = max(abs(row.value), material), BETTER[inputs.quality]
    if not math.isfinite(row.value + row.std_error):
        return f"not converged: {better}"
    if noise > MOST_SAMPLING_ERROR * size:
        return f"too few paths: {better}"
    if row.grid_bias > MOST_GRID_BIAS * size + 3 * noise:
        return f"the time grid is too coarse: {better}"
    far = abs(row.bsde - row.value) > MOST_GAP * size + 3 * noise
    if far and borrows:
        return "bsde is from networks trained before the trades changed: quote value"
    if far or (path_error > MOST_PATH_ERROR and abs(row.value) > material):
        return f"not converged: {better}" + ("" if inputs.tilt else " or tilt=yes")
    return ""
