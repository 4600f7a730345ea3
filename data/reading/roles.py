"""Which column plays which part."""

import re

from lifebayes.data.errors import InputError, unknown
from lifebayes.data.reading import status
from lifebayes.data.reading.dates import holds_dates
from lifebayes.data.reading.headers import fold
from lifebayes.data.reading.numbers import is_number
from lifebayes.data.reading.options import Options, ask
from lifebayes.data.reading.table import Column, Table, listed

_SCHEMES = (("time",), ("lower", "upper"), ("start", "end"))
_NO_COLUMN = "none"


class Roles:
    """The columns by role: time, lower, upper, start, end, as_of, count and entry.

    `statuses` holds the status columns, each with whether 1 means failed (None if unknown).
    """

    def __init__(self, table: Table, options: Options) -> None:
        self._columns, self._options = table.columns, options
        self._reserved = [c for c in table.columns if c.name in options.covariates]
        self._absent: set[str] = set()
        self.of: dict[str, Column] = {}
        self.statuses: list[tuple[Column, bool | None]] = []
        self.as_of_date = options.as_of
        self._take_named()
        self._find_ages()
        self._find_count()
        self._find_entry()
        self._find_status()

    @property
    def unused(self) -> list[Column]:
        """The columns that have no role."""
        used = [*self.of.values(), *(column for column, _ in self.statuses)]
        return [column for column in self._columns if column not in used]

    def _free(self, *roles: str) -> list[Column]:
        """The columns that may yet be given a role; only those headed as `roles`, if given."""
        free = [column for column in self.unused if column not in self._reserved]
        return [column for column in free if not roles or column.header.role in roles]

    def _undated(self, *roles: str) -> list[Column]:
        return [column for column in self._free(*roles) if not holds_dates(column)]

    def _lookup(self, name: str) -> Column | None:
        for found in (
            [c for c in self._columns if c.name == name],
            [c for c in self._columns if fold(c.name) == fold(name)],
            [c for c in self._columns if c.header.words == fold(name)],
            [c for position, c in enumerate(self._columns, 1) if str(position) == name],
        ):
            if len(found) > 1:
                raise InputError(
                    f"{len(found)} columns are headed {name!r}. Give the position of the one you "
                    "mean, counting from 1, or rename the others."
                )
            if found:
                return found[0]
        return None

    def _take_named(self) -> None:
        options = self._options
        for role in (
            "time",
            "lower",
            "upper",
            "start",
            "end",
            "count",
            "entry",
            "event",
            "censored",
        ):
            if (name := getattr(options, role)) is None:
                continue
            column = self._lookup(name)
            is_status = role in ("event", "censored")
            if (
                not column
                and fold(name) == _NO_COLUMN
                and (is_status or role in ("count", "entry"))
            ):
                self._absent.add("status" if is_status else role)
            elif not column:
                raise unknown(f"{role} column", name, (c.name for c in self._columns))
            elif column not in self.unused:
                raise ask(f"{column} is named twice. Give --{role} a column of its own.")
            elif is_status:
                self.statuses.append((column, role == "event"))
            else:
                self.of[role] = column
        if options.as_of and (column := self._lookup(options.as_of)):
            self.of["as_of"], self.as_of_date = column, None

    def _take(self, role: str, found: list[Column]) -> None:
        if role in self.of or role in self._absent or not found:
            return
        if len(found) > 1:
            flag = role.replace("_", "-")
            raise ask(f"Each of {listed(found)} could be the {role}. Choose one with --{flag}.")
        self.of[role] = found[0]

    def _dated(self, *roles: str) -> list[Column]:
        return [
            column
            for column in self._free()
            if column.header.date_role in roles
            and (holds_dates(column) or re.search("date|datum", column.header.words))
        ]

    def _find_ages(self) -> None:
        named = [scheme for scheme in _SCHEMES if set(scheme) & set(self.of)]
        if len(named) > 1:
            raise ask("Give only one of --time, --lower with --upper, and --start with --end.")
        scheme = named[0] if named else self._guess_scheme()
        if scheme == ("start", "end"):
            self._take("start", self._dated("start"))
            self._take("end", self._dated("failure") or self._dated("end"))
            self._take("as_of", self._dated("as_of", "end"))
        else:
            if self._options.as_of is not None:
                raise ask("--as-of applies only to dates. Name them with --start and --end.")
            for role in scheme:
                self._take(role, self._undated(role))
            if scheme == ("time",) and "time" not in self.of:
                self._take("time", self._likely_time())
        for role in scheme:
            if role not in self.of:
                raise ask(
                    f"Cannot tell which column is the {role}, among {listed(self._columns)}. Name "
                    "it with --time; for inspection intervals use --lower and --upper, and for "
                    "dates --start and --end."
                )

    def _guess_scheme(self) -> tuple[str, ...]:
        times, ends = self._undated("time"), self._undated("lower", "upper")
        paired = len({column.header.role for column in ends}) == 2
        if times and paired:
            raise ask(
                f"Both {times[0]} and the interval {listed(ends)} could give the lifetimes. "
                "Choose with --time, or with --lower and --upper."
            )
        if times:
            return ("time",)
        if ends:
            return ("lower", "upper")
        if self._dated("start") and self._dated("failure", "end"):
            return ("start", "end")
        starts, stops = self._undated("start", "entry"), self._undated("end")
        if starts and stops:
            raise ask(
                f"{starts[0]} and {stops[0]} can be read in two ways. Give --lower {starts[0]} "
                f"--upper {stops[0]} if each unit failed between them, or --entry {starts[0]} "
                f"--time {stops[0]} if it was watched from one age to the other."
            )
        return ("time",)

    def _likely_time(self) -> list[Column]:
        """A column with no clear header, if nothing else could be the time."""
        free = self._free()
        if len(self._columns) == 1 and free and free[0].header.role in (None, "time?", "event"):
            return [] if status.is_flag(free[0]) or holds_dates(free[0]) else free
        numeric = [
            column
            for column in free
            if column.header.role in (None, "time?")
            and any(map(is_number, column.sample))
            and not _numbers_the_rows(column)
        ]
        if len(numeric) == 1 and (numeric[0].header.role or numeric[0].header.unit):
            return numeric
        return []

    def _find_count(self) -> None:
        self._take("count", [c for c in self._free("count") if not _numbers_the_rows(c)])
        if "count" in self.of or "count" in self._absent:
            return
        for column in self._free("count", "count?"):
            whole = all(str(status.token(cell)).isdigit() for cell in column.sample)
            if column.header.role == "count" or (
                whole and column.sample and not _numbers_the_rows(column)
            ):
                raise ask(
                    f"{column} may be the number of units in each row. Give --count {column} if "
                    "it is, or --count none if each row is one unit."
                )

    def _find_entry(self) -> None:
        self._take("entry", [c for c in self._undated("entry") if not _numbers_the_rows(c)])
        if "entry" in self.of or "entry" in self._absent:
            return
        for column in self._undated():
            header = column.header
            hinted = header.role == "start" or re.search(r"\b(entry|trunc)", header.words)
            if hinted and any(map(is_number, column.sample)):
                raise ask(
                    f"{column} may be the age at which observation began. Give --entry {column} "
                    "if it is, or --entry none if every unit was watched from new."
                )

    def _find_status(self) -> None:
        if self.statuses or "status" in self._absent:
            return
        headed = self._undated("event", "censored", "status")
        found = headed + [
            c for c in self._free() if c not in headed and status.holds_status_words(c)
        ]
        # Beside a real status, a column such as `state` that holds names of places is not one.
        found = [c for c in found if status.has_known_values(c)] or found
        self.statuses = [(column, status.header_direction(column)) for column in found]
        if found:
            return
        if self._options.failed is not None:
            raise ask("--failed needs a status column. Name it with --event.")
        for column in self._free():
            if _may_be_status(column, dated="start" in self.of):
                values = listed(sorted(status.tokens(column)) or column.sample, 6) or "nothing"
                raise ask(
                    f"{column} (holding {values}) may say which units are still running. Give "
                    f"--event {column} if 1 means failed, --censored {column} if 1 means still "
                    f"running, --event {column} with --failed and the values that mean a failure, "
                    "or --event none if it is not a status."
                )


def _may_be_status(column: Column, dated: bool) -> bool:
    if status.mentions_running(column):
        return True
    words = column.header.words
    gaps = None in column.levels
    if re.search(r"\b(mode|cause|reason)", words) or holds_dates(column):
        explains = column.header.hints_at_status or not holds_dates(column)
        unfailed = gaps or status.tokens(column) & {"0", "none"}
        return bool(explains and unfailed and column.sample and not dated)
    if column.header.hints_at_status:
        return True
    if column.header.role == "id" or re.fullmatch("sex|gender|group|arm|batch|lot|site", words):
        return False
    ticked = gaps and status.tokens(column) in ({"x"}, {"+"}, {"*"}, {"1"}, {"yes"}, {"y"})
    return ticked or status.is_flag(column)


def _numbers_the_rows(column: Column) -> bool:
    """Whether `column` counts 1, 2, 3, ... (or from 0) down the table."""
    found = [status.token(cell) for cell in column.sample]
    runs = [[str(i) for i in range(first, len(found) + first)] for first in (0, 1)]
    return len(found) > 3 and found in runs and column.header.words not in ("count", "t", "x")
