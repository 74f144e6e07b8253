"""Take the time of day and the UTC offset from dates written as text."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skts.files.cells import shapes
from skts.files.messages import warn
from skts.files.parse.spellings import CLOCK

# Makes the error for the first marked text or the first of all, from a problem and any remedies.
Fault = Callable[..., ValueError]

_BEFORE_CLOCK = re.compile(
    r"[Tt,\s]{1,4}(?=\d\d?(?::\d\d|\s?[aApP]\.?[mM]\.?$|\.\d\d(?:\.\d\d)?$))|(?<=\d)[Tt](?=\d\d)"
    r"|(?<=^\d{8})[: ](?=\d{4})|(?<=^\d{4}-\d\d-\d\d) (?=\d\d?$)"
)
_CLOCK = re.compile(CLOCK)
_HHMM = re.compile(r"^(\d\d)(\d\d)(\d\d)?(?=z?$)")


def split_clock(texts: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Part each text into its day and its time of day, which may be empty."""
    codes, distinct = shapes(np.array(texts, dtype=object))
    found = [(_BEFORE_CLOCK.search(shape), len(shape)) for shape in distinct]
    ends, starts = np.array([gap.span() if gap else (size, size) for gap, size in found]).T[
        :, codes
    ]
    days = [text[:end] for text, end in zip(texts, ends.tolist(), strict=True)]
    clocks = [text[start:] for text, start in zip(texts, starts.tolist(), strict=True)]
    return np.array(days, dtype=object), np.array(clocks, dtype=object)


def with_clock(
    days: pd.DatetimeIndex, clocks: np.ndarray, source: str, fault: Fault, daily: bool
) -> pd.DatetimeIndex:
    """Add its time of day and its zone to each day."""
    codes, distinct = pd.factorize(clocks)
    seconds, minutes = np.array([_parse(clock) for clock in distinct]).T[:, codes]
    if np.isnan(seconds).any():
        raise fault(np.isnan(seconds), "has an impossible time of day. Correct it.")
    stamps = days + np.rint(seconds * 1e6).astype(np.int64).astype("m8[us]")
    if np.isnan(minutes).all():
        return stamps
    if np.isnan(minutes).any():
        raise fault(np.isnan(minutes), "has no UTC offset, unlike other rows. Add it.")
    if np.ptp(minutes) == 0:
        return stamps.tz_localize(60 * int(minutes[0]))
    # Daily and slower data keeps its step on the wall clock, and faster data in elapsed time.
    if daily or np.ptp(seconds) == 0:
        return stamps
    warn(f"{source} has several UTC offsets, so times are given in UTC.")
    return (stamps - minutes.astype(np.int64).astype("m8[m]")).tz_localize("UTC")


def on_clock_of(times: pd.Index, like: Any, daily: bool) -> pd.Index:
    """Put times in the zone of the time `like`, as other rows may have had other offsets.

    Rows that are `daily` or slower keep their time of day, and faster ones their moment.
    """
    if not isinstance(times, pd.DatetimeIndex) or not isinstance(like, pd.Timestamp):
        return times
    if times.tz == like.tz:
        return times
    if daily and (times.time == like.time()).mean() > 0.5:
        return times.tz_localize(None).tz_localize(like.tz, True, "shift_forward")
    return times if None in (times.tz, like.tz) else times.tz_convert(like.tz)


def _parse(text: str) -> tuple[float, float]:
    """Give the seconds since midnight, and the offset in minutes; NaN for a wrong or absent one."""
    text = _HHMM.sub(lambda found: ":".join(filter(None, found.groups())), text.lower())
    if (clock := _CLOCK.fullmatch(text or "0")) is None:
        return np.nan, np.nan
    hour, minute, second = (
        float((clock[field] or "0").replace(",", ".")) for field in ("hour", "minute", "second")
    )
    hours = hour % 12 + 12 * (clock["half"] == "p") if clock["half"] else hour
    seconds = 3600 * hours + 60 * minute + second
    if (clock["half"] and hour > 12) or minute >= 60 or second >= 60 or seconds > 86_400:
        return np.nan, np.nan
    if clock["zone"] is None:
        return seconds, np.nan
    digits = re.sub(r"\D", "", clock["zone"]).ljust(4, "0")
    return seconds, (-1 if "-" in clock["zone"] else 1) * (60 * int(digits[:2]) + int(digits[2:]))
