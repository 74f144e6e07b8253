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
    r"(?:.* )?(?:id|uuid|code|sku|zip|zipcode|postcode|fips|plz|cep|ean|upc|gtin|isbn|iban)|id .*"
    r"|unnamed \d+|(?:order|invoice|receipt|ticket|transaction|customer|item|store|serial|row"
    r"|account|card|check|cheque|bill|document|reference|tracking|part|phone|mobile) "
    r"(?:no|nr|num|number)|.+(?:nummer| nr)|(?:beleg|bon|kunden|artikel|rechnungs|bestell)nr"
    r"|(?:billing|shipping|customer|contact|home|work) (?:phone|mobile)|tel|fax"
    r"|t[eé]l[eé](?:phone|fon|fono|fone|foon)|(?:c[oó]digo|codice|code|номер|код|numer|číslo) .*"
    r"|.*(?:番号|编号|单号|번호|コード|last ?4|телефон)"
)
_STAMP = re.compile(r"date|datum|fecha|stamp|epoch|unix|\btime$|^(?:[dt]s|dt|t|created)$| at$")
_TOTAL = (
    r"(?:grand |sub-?|sous-)?tota(?:ls?|le|li|lt|ux|al)|sum|suma|soma|\w*summ[ae]|(?:ins)?gesamt\w*"
    r"|razem|celkem|итого|всего|yhteensä|toplam|összesen"
)
_EASTERN_TOTAL = "[合小总総總][計计]|[합소총]계"
_ALL = re.compile(r"\b(?:alle?|overall|tou(?:te)?s|tod[ao]s|tutt[ei]|ensemble|zusammen)\b")
_RESULT = re.compile(
    r"\b(?:net|gross|operating|profit|loss|margin|marge[nm]?|ebitd?a?|saldo|beneficio|lucro|utile"
    r"|r[eé]sult\w*|risultato|winst)\b|ergebnis|gewinn|rohertrag|überschuss|прибыль|利益|利润"
)
_RATE = re.compile(
    r"\b(?:price|rate|ratio|percent|percentage|pct|avg|average|mean|median|per|each|unit cost|ctr"
    r"|cp[acm]|rating|score|age|temp|speed|humidity|pressure|balance|saldo|prix|taux|precio|tasa"
    r"|pre[cç]o|prezzo|prijs|pris|cena|цена|kurs)\b|(?:preis|prijs|quote|steuersatz)\b|temperatur"
    r"|[単单]価|单价"
)
_ROW_NUMBER = re.compile(r"no|nr|index|idx|row|rownames|instant|record|order|invoice|")
_DOCUMENT = re.compile(
    r"(?:(?:n|no|nº|nr|num|n[uú]m[eé]ro) (?:d[eio] )?)?(?:transaction|receipt|invoice|ticket|order"
    r"|bill|bon|beleg|rechnung|commande|facture|factura|fattura|pedido|recibo|scontrino|ordine"
    r"|store|shop|branch|till|register|terminal|cashier|filiale|kasse|caisse|caja|tienda|magasin)"
)
_SHARE = re.compile(r"discount|rabatt|remise|des?c[ou]e?nto|sconto|korting|margin|share|tax|vat")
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


def names_document(name: str) -> bool:
    """Whether the column is called like one receipt or till, and so holds its number."""
    return bool(_DOCUMENT.fullmatch(words(name)))


def names_share(name: str) -> bool:
    """Whether the column is called like what may be an amount, or else a share of one."""
    return bool(_SHARE.search(words(name)))


def names_stamp(name: str) -> bool:
    """Whether large numbers under this name count the time since an origin."""
    return bool(_STAMP.search(words(name)))


def names_rate(name: str) -> bool:
    """Whether the column is called like a price, a rate or a level, whose sum means nothing."""
    spelled = words(name)
    whole = names_total(name) or re.search(r"\b(?:extended|line|amount)\b", spelled)
    return "%" in name or bool(_RATE.search(spelled) and not whole)


def names_total(name: str, alone: bool = False) -> bool:
    """Whether a label has a word for a total, or with `alone` is nothing else."""
    find = re.fullmatch if alone else re.search
    return bool(find(rf"\b(?:{_TOTAL})\b|{_EASTERN_TOTAL}", name.lower().strip(": ")))


def names_all(name: str) -> bool:
    """Whether a label may stand for all the others, by a word for a total or for all."""
    return names_total(name) or bool(_ALL.search(name.lower()))


def names_result(name: str) -> bool:
    """Whether a label is called like what remains of an income after its costs."""
    return bool(_RESULT.search(name.lower()))


def names_row_number(name: str) -> bool:
    """Whether the column is called like a running number, which it need not be."""
    return bool(_ROW_NUMBER.fullmatch(words(name)))


def names_bookkeeping(name: str) -> bool:
    """Whether a date with this name says when the file was made, and not when a value held."""
    return bool(_BOOKKEEPING.search(words(name)))
