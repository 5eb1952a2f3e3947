"""Changes to the schedules of swaps."""

import datetime
from dataclasses import fields, replace

import numpy as np

from pyxva.book import Floats, Swaps
from pyxva.book.swaps import STEPPED, Schedules
from pyxva.tables.layout.columns import Column
from pyxva.tables.layout.grid import Mask
from pyxva.tables.rates.days import is_date, span, years_to
from pyxva.tables.spelling.dates import DAYS_A_YEAR
from pyxva.tables.what_ifs.edits import Change

SAME_STEP = 5 / DAYS_A_YEAR  # a tenor and its date differ by the spot lag


def with_steps_moved(schedules: Schedules, field: str, numbers: Floats, before: Floats, after: Floats) -> Schedules:
    """Steps follow their swap's own value: notionals in proportion, and rates by as much."""
    is_notional, values = field == "notional", getattr(schedules, field)
    moves = np.full(int(max(schedules.number.max(), numbers.max(initial=0))) + 1, float(is_notional))
    moves[numbers.astype(int)] = after / before if is_notional else np.nan_to_num(after - before)
    own = moves[schedules.number.astype(int)]
    return replace(schedules, **{field: values * own if is_notional else values + own})


def with_step(
    swaps: Swaps, schedules: Schedules | None, rows: Mask, change: Change, column: Column, today: datetime.date | None
) -> tuple[Swaps, Schedules]:
    """The step at the change's tenor, which is added if there is none."""
    names, numbers, tenor = [each.name for each in fields(Schedules)], swaps.schedule.copy(), change.tenor or 0.0
    steps: dict[str, list] = {name: getattr(schedules, name).tolist() if schedules else [] for name in names}
    for row, start in zip(np.flatnonzero(rows), span(swaps[rows], today)[0], strict=True):
        numbers[row] = numbers[row] or max(steps["number"], default=0) + 1
        own = np.flatnonzero(np.equal(steps["number"], numbers[row])).tolist()
        times = {at: years_to(steps["date"][at], today) + start * (not is_date(steps["date"][at])) for at in own}
        held = [steps[column.name][at] for at in sorted(own, key=times.__getitem__) if times[at] < tenor + SAME_STEP]
        old = [value for value in (getattr(swaps, column.name)[row], *held) if not np.isnan(value)]
        place = next((at for at in own if abs(times[at] - tenor) < SAME_STEP), len(steps["number"]))
        if place == len(steps["number"]):
            days = round(DAYS_A_YEAR * tenor)
            date = (today + datetime.timedelta(days)).isoformat() if today else f"{days - round(DAYS_A_YEAR * start)}D"
            for name, value in zip(names, (numbers[row], date, *[np.nan] * len(STEPPED)), strict=True):
                steps[name].append(value)
        stepped = replace(column, positive=False, low=0) if column.name == "notional" else column
        steps[column.name][place] = change.applied(old[-1] if old else None, stepped, change.name)
    columns = [np.array(steps[name], object if name == "date" else float) for name in names]
    return replace(swaps, schedule=numbers), Schedules(*columns)
