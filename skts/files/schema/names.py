"""What a column's name says about its content."""

import re

_TIME = re.compile(
    r"(?:(?:ref|reference|observation|obs|calendar|fiscal|local|utc) )?"
    r"(?:date|time|date ?time|time ?(?:stamp|step|idx|period)|period|day|week|month|quarter|year)"
    r"(?: (?:utc|local|ending|beginning))?|ds|t|step|epoch|datum|zeit|jahr|fecha|año|année|anno"
)
_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|año|ano|année|anno|jaar",
    "quarter": "quarter|qtr|quartal|trimestre",
    "month": "month|mo|mon|mm|mnth|monat|mes|mês|mois|mese|maand",
    "week": "week|wk|week (?:no|number|of year)|kw|woche|semana|semaine",
    "day": "day|dy|dd|day of month|tag|día|dia|jour|giorno|dag",
    "day of year": "doy|day ?of ?year",
    "hour": "hour|hr|hh|hour (?:ending|of day)|time|stunde|uhrzeit|zeit|hora|heure|ora|uur",
    "minute": "minute|mn|minuto",
    "weekday": "week ?day|day ?of ?week|dow|day name|wochentag|(?:is )?weekend",
}
_CODE = re.compile(
    r"(?:.* )?(?:id|uuid|code|sku|zip|zipcode|postcode|fips)|id .*|unnamed \d+"
    r"|(?:order|invoice|receipt|ticket|transaction|customer|item|store|serial|row) "
    r"(?:no|nr|num|number)"
)
_ROW_NUMBER = re.compile(r"no|nr|index|idx|row|rownames|instant|record|order|invoice|")
_BOOKKEEPING = re.compile(r"updat|modif|publish|retriev|extract|download|revis")


def words(name: str) -> str:
    """Split `OrderID`, `order_id` and `Order Id` alike, and drop a unit in brackets."""
    name = re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", name)
    return " ".join(re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def names_time(name: str) -> bool:
    """Whether the column is called like the times of a table."""
    return bool(_TIME.fullmatch(words(name)))


def part_named(name: str) -> str | None:
    """Tell which field of the calendar or clock the column is called after."""
    spelled = words(name)
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, spelled)), None)


def names_code(name: str) -> bool:
    """Whether the column is called like an identifier, whose digits are no amount."""
    return bool(_CODE.fullmatch(words(name)))


def names_row_number(name: str) -> bool:
    """Whether the column is called like a running number, which it need not be."""
    return bool(_ROW_NUMBER.fullmatch(words(name)))


def names_bookkeeping(name: str) -> bool:
    """Whether a date with this name says when the file was made, and not when a value held."""
    return bool(_BOOKKEEPING.search(words(name)))
