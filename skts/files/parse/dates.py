"""Parse a column of dates written as text."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from skts.files.cells import label, plain_text, shapes
from skts.files.messages import IN_ROW_ORDER, Remedy, option, warn
from skts.files.parse.clocks import Fault, split_clock, with_clock
from skts.files.parse.spellings import MONTH, WEEKDAY, in_english, range_start
from skts.files.table import Table

_FIELD = re.compile(rf"\d+|{MONTH}")
# A letter for each field: Y is four digits, n one or two, and b a month's name.
_ORDERS = {
    "Ynn": ("Ymd",),
    "nnY": ("dmY", "mdY"),
    "nnn": ("dmy", "mdy", "ymd"),
    "nbY": ("dbY",),
    "bnY": ("bdY",),
    "Ybn": ("Ybd",),
    "nbn": ("dby", "ybd"),
    "bnn": ("bdy",),
    "Yn": ("Ym",),
    "nY": ("mY",),
    "Yb": ("Yb",),
    "bY": ("bY",),
    "bn": ("by",),
}
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?", re.ASCII)


def read_dates(
    table: Table, name: str, date_format: str | None, usual: str | None = None, daily: bool = False
) -> tuple[pd.DatetimeIndex, str]:
    """Parse the column `name` in one spelling throughout, and return that spelling too.

    `date_format` is the user's choice. `usual` is that of a related file, and breaks a tie.
    Rows that will be combined into `daily` or longer periods keep their wall clock.
    """
    codes, distinct = pd.factorize(table.cells[name].to_numpy(object), use_na_sentinel=False)
    looks = shapes(distinct)[1]
    if date_format is None and (stamps := _plain_iso(distinct, looks)) is not None:
        return stamps[codes], "%Y-%m-%d"

    def fault(marked: np.ndarray | None, problem: str, *remedies: Remedy) -> ValueError:
        return table.fault(
            name, codes == 0 if marked is None else marked[codes], problem, *remedies
        )

    texts = distinct.tolist()
    if any(plain_text(label(look)) != look for look in looks):
        texts = [plain_text(label(cell)) for cell in texts]
    if "" in texts:
        raise fault(
            np.array(texts, dtype=object) == "", "is no time. Fill it in, or delete the row."
        )
    if any(range_start(text) != text for text in texts[:20]):
        texts = list(map(range_start, texts))
        date_format = date_format and date_format.partition(" - ")[0]
    if date_format is not None and re.search("%[HIXTRcs]", date_format):
        reading = _parse(pd.Series(texts, dtype=object), date_format, "%z" in date_format)
        return _choose({date_format: reading}, None, fault)[1][codes], date_format
    days, clocks = split_clock(texts)
    which, days = pd.factorize(days)
    spelling, stamps = _read_days(
        pd.Series(days, dtype=object),
        date_format,
        usual,
        len(texts) > 3 * len(days),
        lambda marked, *rest: fault(None if marked is None else marked[which], *rest),
    )
    return with_clock(stamps[which], clocks, table.source, fault, daily)[codes], spelling


def _plain_iso(cells: np.ndarray, looks: list[object]) -> pd.DatetimeIndex | None:
    """Parse the commonest spelling, many times faster than the others."""
    if not all(isinstance(look, str) and _ISO.fullmatch(look) for look in looks):
        return None
    stamps = pd.to_datetime(
        pd.Index(cells, dtype=object), format="ISO8601", errors="coerce", cache=False
    )
    return None if stamps.hasnans else stamps


def _read_days(
    days: pd.Series, date_format: str | None, usual: str | None, hourly: bool, fault: Fault
) -> tuple[str, pd.DatetimeIndex]:
    if date_format is not None:
        reading = _parse(days, date_format)
        if reading.hasnans:
            reading = reading.where(reading.notna(), _parse(days.map(in_english), date_format))
        # One option serves two files, of which one may have plain ISO dates.
        if reading.notna().any() or not all(map(_ISO.fullmatch, days)):
            return _choose({date_format: reading}, None, fault)
    days = pd.Series([_regular(day) for day in days], dtype=object)
    return _choose(
        {spelling: _parse(days, spelling) for spelling in _spellings(days)}, usual, fault, hourly
    )


def _regular(day: str) -> str:
    """Drop weekdays and ordinal endings, shorten months, and date quarters, halves and weeks."""
    day = re.sub(rf"^{WEEKDAY}|(?<=\d)(?:st|nd|rd|th)\b", "", in_english(day))
    day = re.sub(r"^([1-4])q(?=\W*\d{4}$)", r"q\1", day)
    if part := re.fullmatch(r"(\d{4})?\W*(q0?[1-4]|[hs][12])\W*(\d{4}|\d\d)?", day):
        quarter = (int(part[2][-1]) - 1) * (1 if part[2][0] == "q" else 2)
        return f"{('jan', 'apr', 'jul', 'oct')[quarter]}-{part[1] or part[3]}"
    if week := re.fullmatch(r"(\d{4})\W*w(\d\d?)", day):
        return f"{week[1]}-w{week[2]}-1"
    return re.sub(rf"({MONTH})\.?", lambda month: month[1][:3], day)


def _spellings(days: pd.Series) -> Iterator[str]:
    """List the formats that could describe the first or the middle date."""
    for day in days.iloc[[0, len(days) // 2]]:
        shape = "".join(
            "b" if field.isalpha() else {1: "n", 2: "n", 4: "Y"}.get(len(field), "?")
            for field in _FIELD.findall(day)
        )
        if re.fullmatch(r"\d{4}-w\d+-1", day):
            yield "%G-w%V-%u"
        elif day.isdigit() and len(day) in (6, 8, 10, 12, 14):
            yield "%Y%m%d%H%M%S"[: len(day) - 2]
        elif not re.search(r"[a-z]{2}", _FIELD.sub("", day)) and not _lacks_year(shape, days):
            template = _FIELD.sub("%{}", re.sub("[%{}]", "", day))
            yield from (template.format(*order) for order in _ORDERS.get(shape, ()))


def _lacks_year(shape: str, days: pd.Series) -> bool:
    """Whether 'Jan 24' is followed by 'Jan 25', and so names a day and no year."""
    months = days.drop_duplicates().str[:3]
    return shape == "bn" and bool((months == months.shift()).any())


def _parse(texts: pd.Series, spelling: str, zoned: bool = False) -> pd.DatetimeIndex:
    given = option("date_format", spelling)
    try:
        stamps = pd.to_datetime(pd.Index(texts), format=spelling, errors="coerce", utc=zoned)
    except re.error:
        raise ValueError(f"{given} names a field twice. Spell one date only.") from None
    except ValueError as error:
        raise ValueError(f"{given} cannot be used: {error}") from None
    # pandas reads these two words as the present moment, whatever the format.
    stamps = stamps.where(~texts.isin(["now", "today"]))
    if "%y" in spelling:
        # strptime takes 68 for 2068, but a history lies in the past.
        past = stamps.year <= pd.Timestamp.now().year + 10
        stamps = stamps.where(past, stamps - pd.DateOffset(years=100))
    return stamps


def _choose(
    readings: dict[str, pd.DatetimeIndex], usual: str | None, fault: Fault, hourly: bool = False
) -> tuple[str, pd.DatetimeIndex]:
    """Pick the only reading that fits every date, or else the only one that is in order."""
    spell = f"give the spelling with {option('date_format')}"
    if not readings:
        problem = f"is not a full date in a known spelling. If it is one, {spell}."
        raise fault(None, problem, IN_ROW_ORDER)
    whole = {spelling: stamps for spelling, stamps in readings.items() if not stamps.hasnans}
    if not whole:
        spelling, stamps = min(readings.items(), key=lambda reading: reading[1].isna().sum())
        remedies = [IN_ROW_ORDER] if stamps.isna().mean() > 0.5 else []
        problem = f"is not a date like {spelling!r}. Correct it, or {spell}."
        raise fault(stamps.isna(), problem, *remedies)
    if usual in whole:
        return usual, whole[usual]
    ordered = {
        spelling: stamps
        for spelling, stamps in whole.items()
        if stamps.is_monotonic_increasing or stamps.is_monotonic_decreasing
    }
    (spelling, stamps), *others = (ordered or whole).items()
    for other_spelling, other in others:
        if (differs := stamps != other).any():
            if (
                len(even := [name for name in ordered or whole if _is_even(whole[name], hourly)])
                == 1
            ):
                warn(f"Dates were read as {even[0]}, the only way that gives them a regular step.")
                return even[0], whole[even[0]]
            first = int(np.argmax(differs))
            remedies = [
                Remedy({"date_format": name}, f"read it as {reading[first]:%d %B %Y}")
                for name, reading in ((spelling, stamps), (other_spelling, other))
            ]
            raise fault(differs, "is ambiguous.", *remedies)
    return spelling, stamps


def _is_even(stamps: pd.DatetimeIndex, hourly: bool) -> bool:
    """Whether the days of hourly rows follow one another, or more than a year's months do."""
    gaps = np.diff(np.unique(stamps.to_numpy())) / np.timedelta64(1, "D")
    if hourly:
        return len(gaps) > 0 and gaps.max() == 1
    return len(gaps) >= 12 and gaps.max() < 1.2 * gaps.min()
