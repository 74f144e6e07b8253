"""Parse a column of dates written as text."""

import re
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from skts.files.cells import CLOCK, MONTH, WEEKDAY, label, plain_text
from skts.files.table import Table

Fault = Callable[[int, str], ValueError]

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
_FIX = "Correct it, or give the spelling with --date-format, such as '%d/%m/%Y'."


def read_dates(
    table: Table, name: str, date_format: str | None, usual: str | None = None
) -> tuple[pd.DatetimeIndex, str]:
    """Parse the column `name` in one spelling throughout, and return that spelling too.

    `date_format` is the user's choice. `usual` is that of a related file, and breaks a tie.
    """
    cells = table.cells[name]
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series([plain_text(label(cell)) for cell in distinct], dtype=object)

    def fault(position: int, problem: str) -> ValueError:
        return table.fault(name, cells.index[np.argmax(codes == position)], problem)

    if date_format is not None and re.search("%[HIXTRcs]", date_format):
        zoned = "%z" in date_format
        stamps = _choose({date_format: _parse(texts, date_format, zoned)}, None, fault)[1]
        return stamps[codes], date_format
    parts = texts.str.lower().str.extract(rf"(?s)^(?P<day>.*?)(?:[t,\s]+{CLOCK})?$")
    readings = {}
    if date_format is not None:
        readings = {date_format: _parse(parts["day"], date_format)}
    # One option serves two files, of which one may have plain ISO dates.
    iso = parts["day"].str.fullmatch(r"\d{4}-\d\d-\d\d").all()
    if date_format is None or (iso and readings[date_format].isna().all()):
        days = parts["day"].map({day: _regular(day) for day in parts["day"].unique()})
        readings = {spelling: _parse(days, spelling) for spelling in _spellings(days)}
    spelling, stamps = _choose(readings, usual, fault)
    stamps = _in_zone(stamps + _time_of_day(parts, fault), parts["zone"], table.source, fault)
    return stamps[codes], spelling


def _regular(day: str) -> str:
    """Drop weekdays and ordinal endings, shorten months, and date quarters and weeks."""
    day = re.sub(rf"^{WEEKDAY}|(?<=\d)(?:st|nd|rd|th)\b", "", day)
    if quarter := re.fullmatch(r"(\d{4})?\W*q([1-4])\W*(\d{4})?", day):
        return f"{quarter[1] or quarter[3]}-{3 * int(quarter[2]) - 2}"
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
        elif day.isdigit() and len(day) in (6, 8):
            yield "%Y%m%d" if len(day) == 8 else "%Y%m"
        elif not re.search(r"[a-z]{2}", _FIELD.sub("", day)) and not _lacks_year(shape, days):
            template = _FIELD.sub("%{}", re.sub("[%{}]", "", day))
            yield from (template.format(*order) for order in _ORDERS.get(shape, ()))


def _lacks_year(shape: str, days: pd.Series) -> bool:
    """Whether 'Jan 24' is followed by 'Jan 25', and so names a day and no year."""
    months = days.drop_duplicates().str[:3]
    return shape == "bn" and bool((months == months.shift()).any())


def _parse(texts: pd.Series, spelling: str, zoned: bool = False) -> pd.DatetimeIndex:
    try:
        stamps = pd.to_datetime(pd.Index(texts), format=spelling, errors="coerce", utc=zoned)
    except (ValueError, re.error) as error:
        raise ValueError(f"--date-format {spelling!r} cannot be used: {error}") from None
    # pandas reads these two words as the present moment, whatever the format.
    stamps = stamps.where(~texts.isin(["now", "today"]))
    if "%y" in spelling:
        # strptime takes 68 for 2068, but a history lies in the past.
        past = stamps.year <= pd.Timestamp.now().year + 10
        stamps = stamps.where(past, stamps - pd.DateOffset(years=100))
    return stamps


def _choose(
    readings: dict[str, pd.DatetimeIndex], usual: str | None, fault: Fault
) -> tuple[str, pd.DatetimeIndex]:
    """Pick the only reading that fits every date, or else the only one that is in order."""
    if not readings:
        raise fault(0, f"is not a full date in a known spelling. {_FIX}")
    whole = {spelling: stamps for spelling, stamps in readings.items() if not stamps.hasnans}
    if not whole:
        spelling, stamps = min(readings.items(), key=lambda reading: reading[1].isna().sum())
        raise fault(int(np.argmax(stamps.isna())), f"is not a date like {spelling!r}. {_FIX}")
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
            first = int(np.argmax(differs))
            raise fault(
                first,
                f"is ambiguous: pass --date-format '{spelling}' to read it as "
                f"{stamps[first]:%d %B %Y}, or --date-format '{other_spelling}' to read it as "
                f"{other[first]:%d %B %Y}.",
            )
    return spelling, stamps


def _time_of_day(parts: pd.DataFrame, fault: Fault) -> pd.TimedeltaIndex:
    hour, minute, second = (
        parts[field].fillna("0").astype(str).str.replace(",", ".").astype(float).to_numpy()
        for field in ("hour", "minute", "second")
    )
    twelve = parts["half"].notna().to_numpy()
    hours = np.where(twelve, hour % 12 + 12 * (parts["half"] == "pm"), hour)
    seconds = 3600 * hours + 60 * minute + second
    wrong = (twelve & (hour > 12)) | (minute >= 60) | (second >= 60) | (seconds > 86_400)
    if wrong.any():
        raise fault(int(np.argmax(wrong)), "has an impossible time of day. Correct it.")
    return pd.TimedeltaIndex(np.rint(seconds * 1e6).astype(np.int64).astype("m8[us]"))


def _in_zone(
    stamps: pd.DatetimeIndex, zones: pd.Series, source: str, fault: Fault
) -> pd.DatetimeIndex:
    if zones.isna().all():
        return stamps
    if zones.hasnans:
        raise fault(int(np.argmax(zones.isna())), "has no UTC offset, unlike other rows. Add it.")
    minutes = zones.map({zone: _offset_minutes(zone) for zone in zones.unique()})
    if minutes.nunique() == 1:
        return stamps.tz_localize(60 * int(minutes.iloc[0]))
    # Daily and slower data keeps its step on the wall clock, and faster data in elapsed time.
    if (stamps - stamps.normalize()).nunique() == 1:
        return stamps
    warnings.warn(f"{source} has several UTC offsets, so times are given in UTC.", stacklevel=2)
    return (stamps - minutes.to_numpy(dtype=np.int64).astype("m8[m]")).tz_localize("UTC")


def _offset_minutes(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (60 * int(digits[:2]) + int(digits[2:]))
