"""The ways in which people spell dates and times of day."""

import re

MONTH = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:tember|t)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
# A zone's abbreviation, such as CST, has several meanings, so it leaves the wall clock as it is.
CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>(?:utc|gmt)?[+-][01]\d(?::?\d\d)?|z|utc|gmt)?"
    r"(?:\s*(?:[a-z]{1,2}[sd]t|[cewm]et|mes?z|utc|\([a-z/ ]+\)))?"
)
COMPACT_DATE = re.compile(
    r"(?:1[89]|20)\d\d(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:[0-2]\d(?:[0-5]\d){0,2})?)?"
)
# It looks like a number, unless a whole column or header is spelled so.
DOTTED_MONTH = re.compile(r"(?:0[1-9]|1[0-2])\.(?:19|20)\d\d")
YEAR = re.compile(r"1[5-9]\d\d|20\d\d|2100")

# German, French, Spanish, Portuguese, Italian and Dutch, where they differ from English.
_FOREIGN_MONTHS = {
    "jan": "januar jänner janvier janv enero ene janeiro gennaio gen januari",
    "feb": "februar février févr fév febrero fevereiro fev febbraio februari",
    "mar": "märz mär mrz mars marzo março maart mrt",
    "apr": "avril avr abril abr aprile",
    "may": "mai mayo maio maggio mag mei",
    "jun": "juni juin junio junho giugno giu",
    "jul": "juli juillet juil julio julho luglio lug",
    "aug": "août agosto ago augustus",
    "sep": "septembre septiembre setembro settembre set",
    "oct": "oktober okt octobre octubre outubro out ottobre ott",
    "nov": "novembre noviembre novembro",
    "dec": "dezember dez décembre déc diciembre dic dezembro dicembre",
}
_ENGLISH = {word: month for month, words in _FOREIGN_MONTHS.items() for word in words.split()}
_DAY = r"\d{1,4}(?:st|nd|rd|th)?"
_GAP = r"[-/.,'\s]{0,4}"
_DATE = re.compile(
    rf"""(?:{WEEKDAY})?(?:
        \d{{1,4}}(?P<mark>[-/.])\ ?\d{{1,2}}(?P=mark)\ ?\d{{1,4}}\.?
        | \d{{4}}(?:[-/]|[-\ ]?m)\d{{1,2}} | \d{{1,2}}[-/]\d{{4}} | \d{{4}}[-/]\d{{4}}
        | \d{{8}}(?=[t\s])(?:[t\s]\d{{4}}(?:\d\d)?z?$)? | \d{{8}}:\d{{4}} | fy\ ?\d{{4}}
        | \d{{4}}{_GAP}(?:q[1-4]|[hs][12]|w\d{{1,2}})
        | (?:q[1-4]|[1-4]q){_GAP}\d{{4}} | q[1-4][-/'\ ]{{1,2}}\d\d | h[12][-/\ ]\d{{4}}
        | {_DAY}{_GAP}(?:{MONTH})(?:{_GAP}{_DAY})? | (?:{MONTH}){_GAP}{_DAY}(?:{_GAP}\d{{2,4}})?
    )(?:[t,\s]+{CLOCK})?""",
    re.VERBOSE,
)
_RANGE = re.compile(r"\s+(?:-|to|bis)\s+|(?<=.{10})/(?=\d{4}-)")


def in_english(text: str) -> str:
    """Put a date in lower case, with English months and with dashes for East Asian marks."""
    text = text.lower()
    if not text.isascii():
        text = re.sub(r" ?[年月년월] ?", "-", re.sub("[日일]", "", text)).rstrip("-")
    text = text.replace(" de ", " ")
    return re.sub(r"[^\W\d]{3,}", lambda word: _ENGLISH.get(word[0], word[0]), text)


def is_clock(text: str) -> bool:
    """Whether `text` is a time of day, or a range of them; a bare number is not."""
    clock = re.fullmatch(CLOCK, clock_start(text), re.IGNORECASE)
    return bool(clock and (clock["minute"] or clock["half"]))


def clock_start(text: str) -> str:
    """Take 13:00 from '13:00 - 14:00'. Without a space, that could be an offset from UTC."""
    found = re.fullmatch(r"(\d\d?:\d\d)(?: ?-|-) ?\d\d?:\d\d", text)
    return found[1] if found else text


def is_month(text: str) -> bool:
    """Whether `text` names a month, and no year."""
    return bool(re.fullmatch(rf"(?:{MONTH})\.?", in_english(text)))


def range_start(text: str) -> str:
    """Take the first date of a range, and leave any other text as it is."""
    start, *end = _RANGE.split(text, maxsplit=1)
    return start if end and end[0][:1].isalnum() else text


def looks_like_date(text: str) -> bool:
    """Whether `text` is spelled like a date, or like a range that starts with one."""
    return bool(_DATE.fullmatch(in_english(range_start(text))))
