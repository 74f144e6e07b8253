"""Find the tables in JSON or JSON Lines, however they are nested."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import pandas as pd

from skts.files.cells import CellKind, kind_of, label
from skts.files.schema.names import names_code, names_stamp
from skts.files.table import NoTableError, Table

MOST_CHARACTERS = 100_000_000
MOST_DEPTH = 32
MOST_CELLS = 20_000_000
_MOST_TABLES = 50
_SPACE = re.compile(r"[\s\x1e]*")

Keys = tuple[str, ...]
Record = dict[Keys, Any]


def json_tables(text: str, source: str) -> list[Table]:
    """Give each list of records, of rows or of columns as a table, the outermost first."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"{source} holds more than {MOST_CHARACTERS / 1e6:g} MB, the limit for JSON. Give it "
            "as a CSV or Parquet file."
        )
    found = _Finder(source).tables(_parsed(text, source), {})
    tables = [_table(rows, source) for rows in list(found.values())[:_MOST_TABLES] if any(rows)]
    if not tables:
        raise NoTableError(f"{source} is JSON without a list of records, rows or columns.")
    return tables


def _parsed(text: str, source: str) -> Any:
    # Whole numbers too long for a float are ids, if anything.
    decoder = json.JSONDecoder(parse_int=lambda d: int(d) if len(d) < 19 else d, strict=False)
    values, end = [], 0
    too_deep = ValueError(f"{source} nests deeper than {MOST_DEPTH} levels, the limit for JSON.")
    try:
        while (space := _SPACE.match(text, end)) and space.end() < len(text):
            value, end = decoder.raw_decode(text, space.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{source}, line {error.lineno}, character {error.colno} is not valid JSON: "
            f"{error.msg}."
        ) from None
    except RecursionError:
        raise too_deep from None
    level = values
    for _ in range(MOST_DEPTH):
        inner = (n.values() if type(n) is dict else n for n in level if type(n) in (dict, list))
        level = [child for node in inner for child in node if type(child) in (dict, list)]
    if level:
        raise too_deep
    return values[0] if len(values) == 1 else values


class _Finder:
    """Gathers tables by the keys that lead to them, within a limit on the cells that it makes."""

    def __init__(self, source: str) -> None:
        self.source, self.cells = source, 0

    def tables(self, node: Any, outer: Record) -> dict[Keys, list[Record]]:
        """`outer` has the lists of plain values around `node`, such as the labels of a chart."""
        if _is_keyed(node):
            name = "" if next(iter(node)) == "0" else "time"
            node = [{name: key, **_as_object(value)} for key, value in node.items()]
        if type(node) is dict:
            return self._of_object(_flat(node), outer)
        if type(node) is not list or not node:
            return {}
        if all(map(_is_plain_list, node)):
            return {(): self._counted(_named_rows(node, outer))}
        records = [_flat(item) for item in node if type(item) is dict]
        found: dict[Keys, list[Record]] = {
            (): self._counted([_plain(record) for record in records])
        }
        inner = [self._of_object(record, outer, labelled=True) for record in records]
        for tables in [*inner, *(self.tables(item, outer) for item in node if type(item) is list)]:
            for keys, rows in tables.items():
                found.setdefault(("", *keys), []).extend(rows)
        return found

    def _of_object(
        self, record: Record, outer: Record, labelled: bool = False
    ) -> dict[Keys, list[Record]]:
        nested = {keys: value for keys, value in record.items() if type(value) in (dict, list)}
        if not nested:
            return {}
        lists = {keys: value for keys, value in nested.items() if _is_plain_list(value)}
        keyed = {
            k: v for k, v in nested.items() if type(v) is dict and _is_plain_list([*v.values()])
        }
        if len(keyed) > 1 and len({tuple(value) for value in keyed.values()}) == 1:
            # Columns whose values stand under the same keys.
            times = list(next(iter(keyed.values())))
            lists |= {("" if times[0] == "0" else "time",): times}
            lists |= {keys: list(value.values()) for keys, value in keyed.items()}
        around = outer | lists
        described = {k: names for k, value in nested.items() if (names := _described(value))}
        self._count((len(around) + len(described)) * len(nested))
        found: dict[Keys, list[Record]] = {}
        for length in dict.fromkeys(map(len, lists.values())):
            columns = {keys: value for keys, value in around.items() if len(value) == length}
            self._count(length * len(columns))
            lines = zip(*columns.values(), strict=True)
            found[next(reversed(columns))] = [dict(zip(columns, row, strict=True)) for row in lines]
        alike: dict[tuple[Keys, ...], dict[Keys, list[Record]]] = {}
        for keys, value in nested.items():
            for below, rows in (
                {} if keys in lists else self.tables(value, around | described)
            ).items():
                if rows:
                    alike.setdefault((below, *sorted(rows[0])), {})[keys] = rows
        for (below, *_), parts in alike.items():
            found[next(iter(parts)) + below] = self._joined(parts)
        # An order's amounts are not those of each of its lines.
        labels = {k: v for k, v in _plain(record).items() if labelled and _labels(k[-1], v)}
        self._count(len(labels) * sum(map(len, found.values())))
        return {keys: [_under(labels, row) for row in rows] for keys, rows in found.items()}

    def _joined(self, parts: dict[Keys, list[Record]]) -> list[Record]:
        """Tables with the same columns are the series of one, named by their keys."""
        if len(parts) == 1:
            return next(iter(parts.values()))
        named = zip(_short(list(parts)), parts.values(), strict=True)
        return self._counted([_under({("series",): n}, row) for n, rows in named for row in rows])

    def _counted(self, rows: list[Record]) -> list[Record]:
        self._count(sum(map(len, rows)))
        return rows

    def _count(self, cells: int) -> None:
        self.cells += cells
        _check_cells(self.cells, self.source)


def _check_cells(cells: int, source: str) -> None:
    if cells > MOST_CELLS:
        raise ValueError(
            f"{source} unfolds into more than {MOST_CELLS:,} cells, the limit for JSON. Give it as "
            "a CSV or Parquet file."
        )


def _is_plain_list(node: Any) -> bool:
    return type(node) is list and bool(node) and not any(type(v) in (dict, list) for v in node)


def _is_keyed(node: Any) -> bool:
    """Whether the keys of an object are times, or the numbers of rows."""
    return type(node) is dict and len(node) > 1 and all(map(_is_time, node))


@lru_cache(1024)
def _is_time(key: str) -> bool:
    return key.isdecimal() or kind_of(key) is CellKind.DATE


def _described(node: Any) -> list[Any]:
    """Give the names in a list that describes columns, each by a name and a type."""
    if type(node) is not list or not all(type(n) is dict and "name" in n for n in node):
        return []
    names = [column["name"] for column in node]
    return (
        names if _is_plain_list(names) and all("type" in "".join(n).lower() for n in node) else []
    )


def _as_object(value: Any) -> dict[str, Any]:
    return value if type(value) is dict else {"value": value}


def _flat(node: dict[str, Any]) -> Record:
    """Lift the members of inner objects. A list of one is that one."""

    def members(value: Any, keys: Keys) -> Iterator[tuple[Keys, Any]]:
        if type(value) is dict and not (keys and _is_keyed(value)):
            for key, inner in value.items():
                yield from members(inner, (*keys, key))
        elif type(value) is list and len(value) == 1 and _is_wrapped(value[0]):
            yield from members(value[0], keys)
        else:
            yield keys, value

    return dict(members(node, ()))


def _is_wrapped(item: Any) -> bool:
    """Whether a list's only item is a plain value or holds columns, unlike a lone record."""
    if type(item) is dict:
        return bool(item) and all(map(_is_plain_list, item.values()))
    return type(item) is not list


def _plain(record: Record) -> Record:
    return {keys: value for keys, value in record.items() if type(value) not in (dict, list)}


def _labels(name: str, value: Any) -> bool:
    return names_code(name) or names_stamp(name) or kind_of(value) > CellKind.NUMBER


def _under(labels: Record, row: Record) -> Record:
    if not labels:
        return row
    return {("parent", *keys) if keys in row else keys: v for keys, v in labels.items()} | row


def _named_rows(rows: list[list[Any]], outer: Record) -> list[Record]:
    """Name the values by the first row, or by a list beside the rows, if that is all words."""
    width = len(rows[0])
    for names in (rows[0], *outer.values()):
        words = len(names) == width and all(kind_of(name) is CellKind.TEXT for name in names)
        if words and len(set(names)) == width:
            rows = rows[names is rows[0] :]
            break
    else:
        pair = width == 2 and _is_time(label(rows[0][0])) and len(label(rows[0][0])) > 3
        names = ["time", "value"] if pair else [f"column {n + 1}" for n in range(width)]
    beside = {k: v for k, v in outer.items() if len(v) == len(rows) and v is not names}
    keys = [(name,) for name in names]
    return [
        {key: values[n] for key, values in beside.items()} | dict(zip(keys, row, strict=False))
        for n, row in enumerate(rows)
    ]


def _short(paths: list[Keys]) -> list[str]:
    """Spell the keys that lead to each column, without those that all share."""
    shared = 0
    while all(len(keys) > shared + 1 and keys[shared] == paths[0][shared] for keys in paths):
        shared += 1
    return [".".join(keys[shared:]) for keys in paths]


def _table(rows: list[Record], source: str) -> Table:
    paths = list({keys: None for row in rows for keys in row})
    _check_cells(len(rows) * len(paths), source)
    columns = ([_cell(row.get(keys)) for row in rows] for keys in paths)
    cells = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(1, len(rows) + 1), dtype=object)
    # JSON has decimal points, as a comma-separated file does.
    table = Table.named(cells, [label(_cell(name)) for name in _short(paths)], source, ",")
    return replace(table, row_word="record")


def _cell(value: Any) -> Any:
    if type(value) is str and not value.isascii():
        # An escape can spell half a character, which no file could be written with.
        return value.encode(errors="replace").decode()
    return "" if value is None else value
