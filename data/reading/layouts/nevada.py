"""Nevada charts: a row for each shipment, and a column for each period's returns."""

from dataclasses import replace

import numpy as np

from lifebayes.core.arguments import Floats
from lifebayes.core.errors import InputError
from lifebayes.data.notes import Doubt
from lifebayes.data.periods import Periods
from lifebayes.data.reading.cells import periods
from lifebayes.data.reading.cells.number_kinds import are_whole
from lifebayes.data.reading.columns.roles import AgeUnit, LifeRows, Roles
from lifebayes.data.reading.layouts.tallies import note_timing, stacked
from lifebayes.data.reading.options import ask
from lifebayes.data.reading.table import Column, Mask, listed

_MANY_PAIRS = 6
"""This many rises, with no fall, suggest running totals. A rule of thumb."""


def take_chart(roles: Roles) -> bool:
    """Whether the table is a Nevada chart. If so, its columns get their roles."""
    asked = (roles.options.layout or "").startswith("nevada")
    columns = [c for c in roles.free() if periods.is_period(c.name)]
    others = roles.free() if len(columns) > 1 else []
    whole = [c for c in others if c not in columns and are_whole(roles.peek(c))]
    sizes = [c for c in whole if c.header.tally == "shipped"] or [
        c for c in whole if c.header.tally == "units" and c.header.words != "total"
    ]
    # Under months of the calendar, the one other column of numbers can only be the units.
    unknown = len(whole) == 1 and not (whole[0].header.is_known or whole[0].header.is_covariate)
    if unknown and not whole[0].header.unit and not any(periods.numbered(c.name) for c in columns):
        sizes = whole
    timed = set(roles.of) - {"shipped"} or roles.free("time", "lower", "upper")
    if len(columns) < 2 or not (sizes or "shipped" in roles.of) or (timed and not asked):
        if asked:
            raise ask(
                "A Nevada chart needs two or more columns headed by periods, such as 2024-01 or 1, "
                "and a column of the units shipped. Name that one with --shipped."
            )
        return False
    roles.take("shipped", sizes)
    roles.more += [(column, "returns") for column in columns]
    return True


def chart(roles: Roles) -> LifeRows:
    """Each shipment's returns by age, and its survivors at the last age that it has reached."""
    columns = [column for column, _ in roles.more]
    shipped = roles.counts(roles.of["shipped"])
    returns = np.column_stack([roles.counts(column) for column in columns])
    total = np.nansum(returns, axis=1)
    roles.of["shipped"].refuse(
        ~(shipped >= total), "That must be at least the sum of the row's returns. Correct the row."
    )
    _check_row_totals(roles, total)
    filled = ~np.isnan(returns)
    numbers = [periods.numbered(column.name) for column in columns]
    layout = roles.options.layout
    if layout is None:
        starts_late = (filled.any(axis=1) & ~filled[:, 0]).any() and filled[:, -1].sum() > 1
        ends_early = (filled.any(axis=1) & ~filled[:, -1]).any()
        heads = np.array([number[0] if number else np.nan for number in numbers])
        years = ((heads > 1900) & (heads < 2200)).all() or periods.are_serial_dates(heads)
        if all(numbers) and starts_late and not years and (ends_early or not _is_stairs(filled)):
            raise ask(
                "The chart's empty cells do not show what its columns are. Give --layout nevada-age "
                "if they are ages, or --layout nevada-calendar if they are periods of the calendar."
            )
        layout = "nevada-age" if all(numbers) and not (starts_late or years) else "nevada-calendar"
    read = _by_age if layout == "nevada-age" else _by_calendar
    lower, upper, reached, unit, calendar = read(roles, columns, returns)
    roles.units[roles.of["shipped"]] = AgeUnit(unit, is_derived=False)
    note_timing(roles, timing := roles.options.failures_at or "interval")
    _doubt_running_totals(roles, returns)
    starts = upper if timing == "end" else lower
    parts = list(zip(starts.T, upper.T, np.nan_to_num(returns).T, strict=True))
    return replace(stacked([*parts, (reached, np.inf, shipped - total)]), periods=calendar)


def _is_stairs(filled: Mask) -> bool:
    """Whether the rows begin in successive columns, in any order, with as many in each."""
    sizes = np.bincount(filled[filled.any(axis=1)].argmax(axis=1), minlength=1)
    return bool(np.ptp(sizes) == 0)


def _doubt_empty_cells(roles: Roles, returns: Floats, layout: str, reading: str) -> None:
    """Where no returns are an empty cell, the filled cells do not show the time in service."""
    if not (returns == 0).any() and not roles.options.layout:
        sentence = (
            f"{reading}, but the chart has no 0, so an empty cell may be a period with no returns. "
            f"Write 0 in each such cell, or confirm with --layout {layout}."
        )
        roles.doubts.append(Doubt(sentence))


def _check_row_totals(roles: Roles, total: Floats) -> None:
    for column in roles.free():
        header, stated = column.header, roles.peek(column)
        if stated is not None and (header.words in ("total", "sum") or header.tally == "failures"):
            column.refuse(
                np.nan_to_num(stated) != total,
                "That is not the sum of the row's returns. Correct the row.",
            )
            roles.more.append((column, "total"))


def _by_age(
    roles: Roles, columns: list[Column], returns: Floats
) -> tuple[Floats, Floats, Floats, str | None, Periods | None]:
    """The ages that bound each cell, the age that each row has reached, their unit and the calendar."""
    numbers = [periods.numbered(column.name) for column in columns]
    ends = np.array([n[0] if n else i for i, n in enumerate(numbers, 1)], dtype=float)
    if (np.diff(ends) <= 0).any():
        raise InputError(f"The ages {listed(columns)} must rise from left to right. Sort them.")
    unit = numbers[0][1] if numbers[0] else None
    roles.notes.append(
        f"This is a Nevada chart by age, from {columns[0]} to {columns[-1]}. Each shipment has "
        "reached the age of its last filled cell."
    )
    if ends[0] == 0:
        ends = ends + ends[1]
        roles.notes.append(f"{columns[0]} is the first period in service.")
    filled = ~np.isnan(returns)
    if filled.all() and len(returns) > 1 and not roles.options.layout:
        sentence = (
            "Every cell of the chart is filled, so every shipment is read as having reached the last "
            "age. Empty the cells of ages not yet reached and confirm with --layout nevada-age, or "
            "give --layout nevada-calendar if the columns are periods of the calendar."
        )
        roles.doubts.append(Doubt(sentence))
    lengths = np.where(filled, np.arange(1, len(ends) + 1), 0).max(axis=1)
    young = np.bincount(lengths, minlength=len(ends) + 1)[lengths.min() : -1]
    if (lengths > filled.sum(axis=1)).any() or (young.size and np.ptp(young)):
        reading = "Each shipment's age is read from its last filled cell"
        _doubt_empty_cells(roles, returns, "nevada-age", reading)
    lower, upper = (np.broadcast_to(ages, returns.shape) for ages in (np.r_[0, ends[:-1]], ends))
    # Shipments that pile up at the last age may be older than the chart shows.
    current = (young == np.sum(lengths == len(ends))).all() and (young.size or len(lengths) == 1)
    even = np.ptp(np.diff(ends, prepend=0)) == 0
    calendar = Periods(float(ends[0]), len(ends)) if current and even else None
    return lower, upper, np.where(filled, upper, 0).max(axis=1), unit, calendar


def _by_calendar(
    roles: Roles, columns: list[Column], returns: Floats
) -> tuple[Floats, Floats, Floats, str | None, Periods | None]:
    names, order = [column.name for column in columns], roles.options.date_order
    across, _, unit = periods.calendar(names, [], order)
    steps = np.diff(np.sort(across))
    if not (steps[0] > 0 and (steps == steps[0]).all()):
        raise InputError(
            f"The periods {listed(columns)} must follow one another in equal steps. Add a column "
            "for each that is missing, with 0 for no returns."
        )
    filled, step = ~np.isnan(returns), steps[0]
    calendar = periods.continued(names, across, unit)
    for label in roles.unused:
        cells, codes = label.distinct
        if len(label.levels) and all(
            cell is not None and periods.is_period(cell) for cell in cells
        ):
            across, down, _ = periods.calendar(names, [cells[code] for code in codes], order)
            since = np.ceil((across - down[:, None]) / step)
            if not np.isnan(since).any() and (since >= 0).any():
                age = since - _lag(label, since, returns) + 1
                break
    else:
        age = _ages_from_staircase(roles, across / step, filled)
        if not _is_stairs(filled[:, np.argsort(across)]):
            reading = "Each shipment's start is read from its first filled cell"
            _doubt_empty_cells(roles, returns, "nevada-calendar", reading)
    roles.notes.append(
        f"This is a Nevada chart by calendar, from {columns[0]} to {columns[-1]}. The first "
        f"shipment's first period in service is {columns[int(np.abs(age[0] - 1).argmin())]}."
    )
    upper = np.maximum(age, 0) * step
    waiting = (age.max(axis=1) < 0).any()  # a shipment not yet in service by the next period
    return (
        np.maximum(upper - step, 0),
        upper,
        upper.max(axis=1),
        unit,
        None if waiting else calendar,
    )


def _lag(label: Column, since: Floats, returns: Floats) -> float:
    """How many periods after its shipment a unit's first period in service comes."""
    filled, some = ~np.isnan(returns), returns > 0
    label.refuse(
        (some & (since < 0)).any(axis=1), "The row has returns from before then. Correct the row."
    )
    padded = (filled & (since < 0)).any()
    lag = float(not (some & (since == 0)).any())
    if not padded and filled.any():
        lag = max(since[filled].min(), min(lag, since.min(axis=1).max()))
    label.refuse(
        since.min(axis=1) > max(lag, 1),
        "The chart has no columns for this shipment's first periods, so its early returns are "
        "unknown. Add them, with 0 for no returns, or remove the row.",
    )
    return lag


def _ages_from_staircase(roles: Roles, period: Floats, filled: Mask) -> Floats:
    if filled.all() and len(filled) > 1:
        raise InputError(
            "Nothing in the chart says when each shipment entered service. Add a column of the "
            "periods of shipment, written like the headers, or empty the cells before each one."
        )
    first = np.where(filled, period, period.max() + 1).min(axis=1)
    roles.notes.append("A shipment's first filled cell is its first period in service.")
    return np.round(period - first[:, None]) + 1


def _doubt_running_totals(roles: Roles, returns: Floats) -> None:
    changes = np.diff(returns, axis=1)
    if (changes > 0).sum() >= _MANY_PAIRS and not (changes < 0).any() and not roles.options.layout:
        sentence = (
            "No row of the chart ever falls, but each cell is read as the new returns of its "
            "period. If the cells are running totals, replace them by their differences. If not, "
            "confirm with --layout nevada-calendar or --layout nevada-age."
        )
        roles.doubts.append(Doubt(sentence))
