"""Dates and clock times as people write them."""

import datetime as dt
import functools
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from dateutil import parser, tz
from numpy.typing import NDArray

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.tables.sheet import Cell

SECOND, DAY = 10**6, 86_400 * 10**6  # in microseconds
_EPOCH, _TICK = dt.datetime(1970, 1, 1), dt.timedelta(microseconds=1)
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_SHORT_COMPACT = re.compile(r"\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_EXCEL_1990, _EXCEL_2064 = 32_874, 60_000  # day numbers
_DATE = re.compile(
    r"(?:[A-Za-z]{2,9}[.,]? )?(?:\d{1,4}([-/.])\d{1,2}\1\d{1,4}(\D|$)|\d{1,2}[- /][A-Za-z]{3,9}[- ,/]+\d{2}"
    rf"|[A-Za-z]{{3,9}}\.? \d{{1,2}},? \d{{4}})|{_COMPACT}[T _]\d\d:?\d\d|\d\d[A-Za-z]{{3}}\d{{4}}"
)
_FIELDS = re.compile(r"(?:[A-Za-z]{2,9}[.,]? )?(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d{2})(?!\d)[ T,_]*(.*)")
_CLOCK = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AaPp]\.?[Mm]\.?)?")
_MINUTES = re.compile(r"(\d{1,9}):([0-5]\d(?:[.,]\d+)?)")
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(:00(\.0+)?)?(?![\d:.])")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?")
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONES |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
FORMAT_NOTE = 'in a plant file, `date_format` says how dates are written, as in "%y-%m-%d %H:%M"'

Ticks = NDArray[np.int64]
Locate = Callable[[int], Location]


@dataclass(frozen=True)
class Dates:
    """A column of dates, in microseconds since 1970."""

    wall: Ticks  # as the clock showed them
    offsets: Ticks | None = None  # from UTC, if they are known
    zone: dt.tzinfo | None = None
    doubt: Diagnostic | None = None  # all on one day, and it is not sure which

    def first(self) -> dt.datetime:
        index = int(np.argmin(self.wall if self.offsets is None else self.wall - self.offsets))
        zone = None if self.offsets is None else dt.timezone(int(self.offsets[index]) * _TICK)
        return _moment_at(self.wall[index]).replace(tzinfo=zone)

    def days_since(self, start: dt.datetime) -> Floats:
        """If only one side states its offset from UTC, both are taken to be on the same clock at `start`."""
        if self.doubt and start.date() != self.first().date():
            raise InputError(self.doubt)
        ticks = self.wall - _ticks(start)
        if self.offsets is not None:
            stated = start.replace(tzinfo=start.tzinfo or self.zone).utcoffset()
            at_start = self.offsets[abs(ticks).argmin()] if stated is None else stated // _TICK
            ticks = ticks - self.offsets + at_start
        return np.asarray(ticks / DAY, dtype=float)

    def later(self, days: Floats) -> "Dates":
        return replace(self, wall=self.wall + np.rint(days * DAY).astype(np.int64))

    def in_zone(self, name: str) -> "Dates":
        """The hour that a clock shows twice is told apart by the order of the rows."""
        zone = time_zone(name)
        if self.offsets is not None:
            utc = self.wall - self.offsets
            shifts = _by_quarter(utc, lambda moment: moment.replace(tzinfo=dt.UTC).astimezone(zone))
            return replace(self, wall=utc + shifts, offsets=shifts, zone=zone)
        order = slice(None, None, -1 if self.wall[0] > self.wall[-1] else 1)
        wall = self.wall[order]
        before = _by_quarter(wall, lambda moment: moment.replace(tzinfo=zone))
        after = _by_quarter(wall, lambda moment: moment.replace(tzinfo=zone, fold=1))
        offsets = before.copy()
        for index in np.flatnonzero(before[1:] > after[1:]) + 1:
            if wall[index] - before[index] <= wall[index - 1] - offsets[index - 1]:
                offsets[index] = after[index]
        return replace(self, offsets=offsets[order], zone=zone)


def _by_quarter(ticks: Ticks, placed: Callable[[dt.datetime], dt.datetime]) -> Ticks:
    """Offsets from UTC. Clocks change on a quarter of an hour."""
    quarters, which = np.unique(ticks - ticks % (900 * SECOND), return_inverse=True)
    offsets = [(placed(_moment_at(quarter)).utcoffset() or dt.timedelta()) // _TICK for quarter in quarters]
    return np.array(offsets, dtype=np.int64)[which]


def _ticks(moment: dt.datetime) -> int:
    return (moment.replace(tzinfo=None) - _EPOCH) // _TICK


def _moment_at(ticks: np.int64) -> dt.datetime:
    return _EPOCH + int(ticks) * _TICK


def time_zone(name: str) -> dt.tzinfo:
    zone = _stated_zone(name) if name == "UTC" or _OFFSET.fullmatch(name) else None
    if zone is None and re.fullmatch(r"[A-Za-z_]+(/[-\w]+){1,2}", name):
        zone = tz.gettz(name)
    if zone is None:
        raise InputError(f'{name} is not a time zone such as "Europe/Berlin", "America/Denver" or "UTC+1"')
    return zone


def _stated_zone(text: str) -> dt.tzinfo | None:
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) < 24:
        offset = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return dt.timezone(-offset if match[1] == "-" else offset)
    return dt.timezone(dt.timedelta(hours=_ZONES[text])) if text in _ZONES else None


def is_date(cell: Cell) -> bool:
    return isinstance(cell, dt.date) or (isinstance(cell, str) and bool(_DATE.match(cell)))


def clock_days(cell: Cell) -> float | None:
    """h:mm or h:mm:ss as days; None for anything else."""
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    if not isinstance(cell, str | dt.time) or not (match := _CLOCK.fullmatch(str(cell))):
        return None
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + (12 if match[4][0] in "Pp" else 0)
    return (hours + int(match[2]) / 60 + float((match[3] or "0").replace(",", ".")) / 3600) / 24


def stopwatch_days(cell: Cell) -> float | None:
    """mm:ss as days; None for anything else."""
    match = _MINUTES.fullmatch(cell) if isinstance(cell, str) else None
    return (60 * int(match[1]) + float(match[2].replace(",", "."))) / 86_400 if match else None


def read_dates(cells: Sequence[Cell], locate: Locate, day_first: bool | None = None, pattern: str = "") -> Dates:
    """Dates in text or in a workbook's date cells. `pattern` is one of strptime's."""
    texts = list(map(str, cells))
    if not pattern and all(map(_PLAIN_ISO.fullmatch, texts)) and min(texts) > "1":
        try:
            return Dates(np.array(texts, dtype="datetime64[us]").astype(np.int64))
        except ValueError:
            pass  # 24:00, or a fault that is placed below
    order, doubt = ("", None) if pattern else _order(texts, locate, day_first)
    moments: list[dt.datetime] = []
    for index, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        try:
            moments.append(cell if isinstance(cell, dt.datetime) else _moment(text, order, pattern))
        except (ValueError, OverflowError, re.error, Warning):
            message = f"{text!r} is not a date like {pattern or 'the others'}" if text else "this row has no time"
            raise InputError(Diagnostic(message, locate(index), (FORMAT_NOTE,) if text else ())) from None
        if (moments[-1].tzinfo is None) != (moments[0].tzinfo is None):
            raise InputError(Diagnostic("only some of the dates have a time zone", locate(index)))
    wall = np.array([_ticks(moment) for moment in moments], dtype=np.int64)
    if moments[0].tzinfo is None:
        return Dates(wall, doubt=doubt)
    offsets = [(moment.utcoffset() or dt.timedelta()) // _TICK for moment in moments]
    return Dates(wall, np.array(offsets, dtype=np.int64), doubt=doubt)


def _moment(text: str, order: str, pattern: str) -> dt.datetime:
    if "24:00" in text and _END_OF_DAY.search(text):
        midnight = _END_OF_DAY.sub(lambda found: f"00{found[0][2:]}", text)
        return _moment(midnight, order, pattern) + dt.timedelta(days=1)
    if pattern:
        return dt.datetime.strptime(text, pattern)
    if not is_date(text):
        raise ValueError(text)
    if match := _FIELDS.fullmatch(text):
        return dt.datetime.combine(_day(match[1], match[3], match[4], order), _time_of_day(match[5]))
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        return _parsed(re.sub(r"^(\d\d[A-Za-z]{3}\d{4}):", r"\1 ", text))


@functools.lru_cache(maxsize=4096)
def _day(first: str, second: str, third: str, order: str) -> dt.date:
    fields = dict(zip(order, (first, second, third), strict=True))
    year = int(fields["y"])
    if len(fields["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    return dt.date(year, int(fields["m"]), int(fields["d"]))


@functools.lru_cache(maxsize=4096)
def _time_of_day(text: str) -> dt.time:
    text = re.sub(r"^(\d\d?)[.h](\d\d)\b", r"\1:\2", text.lstrip("- ")).removesuffix(" Uhr")  # 08.30 and 8h30
    text = re.sub(r"^(\d\d?:\d\d)\.(\d\d)$", r"\1:\2", text)
    try:
        return dt.time.fromisoformat(text or "00:00")
    except ValueError:
        return _parsed(f"2000-01-01 {text}").timetz()


def _parsed(text: str) -> dt.datetime:
    """dateutil reads GMT+1 as one hour west, and drops the zones it does not know."""
    text = re.sub(r"\(?(?:UTC|GMT) ?([-+][\d:]+)\)?", r" \1", text)
    with warnings.catch_warnings(action="error"):
        return parser.parse(text, tzinfos={name: 3600 * hours for name, hours in _ZONES.items()})


def _order(texts: list[str], locate: Locate, day_first: bool | None) -> tuple[str, Diagnostic | None]:
    """Of day, month and year in 01/02/24, and the doubt that is left."""
    if day_first is not None:
        return "dmy" if day_first else "mdy", None
    days: dict[tuple[str, str, str], int] = {}  # with the first row of each
    dotted = False
    for index, text in enumerate(texts):
        if match := _FIELDS.fullmatch(text):
            days.setdefault((match[1], match[3], match[4]), index)
            dotted = match[2] == "."
    if not days:
        return "dmy", None
    readings = {}
    for order in ("dmy", "mdy", "ymd"):
        try:
            readings[order] = [_day(*fields, order) for fields in days]
        except ValueError:
            continue
    spans = {order: max(dates) - min(dates) for order, dates in readings.items()}
    usual = [order for order in readings if order != "ymd"]
    rows = list(days.values())
    # Where the last field counts the days, the usual orders would stretch each day to a year.
    if "ymd" in spans and all(spans["ymd"] < spans[order] for order in usual) and len({day[2] for day in days}) > 1:
        notes = ("set `day_first` to true or false if the year is last", FORMAT_NOTE)
        raise InputError(Diagnostic(f"{texts[rows[1]]} could have the year first or last", locate(rows[1]), notes))
    if not usual:  # the row at fault is found on reading it
        first_half = list(days)[: len(days) // 2 + 1]
        month_first = any(int(second) > 12 for _, second, _ in first_half)
        return "mdy" if month_first else "dmy", None
    if dotted or len(usual) == 1 or readings["dmy"] == readings["mdy"]:
        return usual[0], None
    row = rows[min(1, len(rows) - 1)]
    message = f"{texts[row]} could have the day or the month first"
    doubt = Diagnostic(message, locate(row), ("set `day_first` to true or false",))
    if len(days) > 1:
        raise InputError(doubt)
    return "dmy", doubt


def numbered_dates(values: Floats, name: str, unit: str, locate: Locate, pattern: str = "") -> Dates | None:
    """Dates written as numbers: 20240131, Unix times and Excel's days. None for elapsed time."""
    low, high = values.min(), values.max()
    says_date = "date" in name.casefold() or "datum" in name.casefold()
    compact = re.fullmatch(rf"{_COMPACT}((?:\d\d){{0,3}})", f"{values[0]:.0f}")
    if not pattern and compact and (says_date or not unit) and (values % 1 == 0).all():
        texts = [f"{value:.0f}" for value in values]
        texts = [f"{t[:4]}-{t[4:6]}-{t[6:8]} {t[8:10] or '00'}:{t[10:12] or '00'}:{t[12:] or '00'}" for t in texts]
        return read_dates(texts, locate)
    for ticks, own in ((SECOND, "s"), (1000, "ms"), (1, "us"), (1e-3, "ns")):
        plausible = low * ticks > 6e8 * SECOND and high * ticks < 4e9 * SECOND and unit in ("", own)
        if plausible and pattern in ("", "unix"):
            return Dates(np.rint(values * ticks).astype(np.int64), np.zeros(len(values), dtype=np.int64))
    if (pattern == "excel" or (says_date and not pattern and low > 20_000)) and low >= 0 and high < 80_000:
        days = np.rint(values * 86_400_000) / 86_400_000  # Excel keeps milliseconds
        return Dates(np.full(len(values), _ticks(dt.datetime(1899, 12, 30)))).later(days)
    if pattern or (says_date and high > 20_000):
        index = int(values.argmax())
        raise InputError(Diagnostic(f"{values[index]:.15g} is no date that is known", locate(index), (FORMAT_NOTE,)))
    return None


def likely_date_format(values: Floats) -> str:
    """The `date_format` under which these numbers would all be dates, if they are odd as elapsed time."""
    low, high = values.min(), values.max()
    if low > _EXCEL_1990 and high < _EXCEL_2064:
        return "excel"
    if low >= 100_000 and all(_SHORT_COMPACT.fullmatch(f"{value:.15g}") for value in values):
        return "%y%m%d"
    return ""
