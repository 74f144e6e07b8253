"""Tell by their arithmetic which rows of a matrix are totals of other rows."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from skts.files.schema.names import names_all, names_result, words

# Rounding explains a difference of at most this share of a total.
_ROUNDING = 0.005
# A few cells may disagree, as where a part is withheld.
_AGREEING = 0.9
# A sum is no chance if its digits carry this many bits, beyond those that pick out its row.
_BITS = 16
# A statement's results, such as its net income, are sought among so many rows and terms.
_STATEMENT_ROWS, _TERMS = 300, 8
_MOST_LEVELS = 8

Match = tuple[int, np.ndarray]


def find_totals(
    values: np.ndarray, labels: list[str], groupings: list[np.ndarray]
) -> dict[int, np.ndarray]:
    """Map each total to the rows that it adds up, inner totals first.

    The parts of a total stand next to it, or are the rest of its group in one of the `groupings`.
    A difference of totals, such as a profit, is listed without parts.
    """
    matrix = _Matrix(values, labels)
    for _ in range(_MOST_LEVELS):
        # Only one kind is taken at a time, as revenue is also the sum of cost and profit.
        if not (
            matrix.take(matrix.after_runs(1))
            or matrix.take_results()
            or matrix.take(matrix.after_runs(-1))
            or any(matrix.take(matrix.in_groups(groups)) for groups in groupings)
        ):
            break
    return matrix.totals


def last_digit(values: np.ndarray) -> np.ndarray:
    """Give the unit that each row is rounded to."""
    unit = np.full((len(values), 1), 1e-7)
    for places in range(6, -1, -1):
        whole = np.isclose(values, values.round(places), rtol=1e-12, atol=0, equal_nan=True)
        unit[whole.all(axis=1)] = 10.0**-places
    return unit


def agree(totals: np.ndarray, sums: np.ndarray, unit: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Whether totals equal the sums of so many `parts`, but for rounding."""
    slack = np.minimum(unit * (parts + 1) / 2, _ROUNDING * abs(totals))
    return np.asarray(abs(sums - totals) <= slack + 1e-6 * (abs(totals) + unit))


def nearest(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give the place of the value that is closest to each wanted one."""
    order = np.argsort(values, kind="stable")
    above = np.searchsorted(values[order], wanted).clip(max=len(values) - 1)
    low, high = order[(above - 1).clip(min=0)], order[above]
    return np.where(abs(values[low] - wanted) < abs(values[high] - wanted), low, high)


class _Matrix:
    def __init__(self, values: np.ndarray, labels: list[str]) -> None:
        self.known = abs(values) < 1e100
        self.values, self.labels = np.where(self.known, values, 0.0), labels
        self.unit = last_digit(self.values)
        self.totals: dict[int, np.ndarray] = {}
        self.free = np.ones(len(values), dtype=bool)
        # The words by which this file calls its totals.
        self.words: set[str] = set()

    def after_runs(self, direction: int) -> Iterator[Match]:
        """Find the rows that equal a run of rows just above them, or with -1 just below."""
        rows = np.flatnonzero(self.free)[::direction]
        own, places = self.values[rows], np.arange(len(rows))
        before = own.cumsum(axis=0) - own
        fullest = np.argsort(-(own != 0).sum(axis=0), kind="stable")
        for probe in (fullest, fullest[:1], fullest[1:2]):
            reached = before[:, probe].sum(axis=1)
            starts = nearest(reached, reached - own[:, probe].sum(axis=1))
            fits = (starts < places) & self._fit(rows, before - before[starts], places - starts)
            yield from ((rows[n], rows[starts[n] : n]) for n in np.flatnonzero(fits))

    def in_groups(self, groups: np.ndarray) -> Iterator[Match]:
        """Find the rows that equal the rest of their group, wherever they stand in it."""
        rows = np.flatnonzero(self.free)
        own, group = self.values[rows], groups[rows]
        sums = np.zeros((groups.max() + 1, own.shape[1]))
        np.add.at(sums, group, own)
        for n in np.flatnonzero(self._fit(rows, sums[group] - own, np.bincount(group)[group] - 1)):
            yield rows[n], rows[(group == group[n]) & (rows != rows[n])]

    def take(self, matches: Iterator[Match]) -> bool:
        """Note the matches that are called totals, or that chance cannot explain."""
        count = len(self.totals)
        for row, parts in matches:
            if not (self.free[row] and self.free[parts].all()):
                continue
            own = set(words(self.labels[row]).split())
            if names_all(self.labels[row]) or own & self.words or self._telling(row, parts):
                self.totals[int(row)], self.free[row] = parts, False
                self.words |= own
        if self.words:
            self.words -= self._words_of_parts()
        return len(self.totals) > count

    def take_results(self) -> bool:
        """Note the rows that add and subtract those before them, from a total on or by name."""
        count = len(self.totals)
        terms: list[int] = []
        added = {part for parts in self.totals.values() for part in parts.tolist()}
        for row in range(len(self.free) if len(self.free) <= _STATEMENT_ROWS else 0):
            named = names_result(self.labels[row])
            if row in added and not (named and terms and not self.free[terms[-1]]):
                continue
            for size in range(2, min(len(terms), _TERMS) + 1):
                if (named or not self.free[terms[-size]]) and self._combines(row, terms[-size:]):
                    self.totals.setdefault(row, np.empty(0, dtype=np.int64))
                    self.free[row], terms = False, terms[:-size]
                    break
            terms += [row] * (row not in added or not self.free[row])
        return len(self.totals) > count

    def _combines(self, row: int, terms: list[int]) -> bool:
        signs = np.array([(1, *rest) for rest in product((1, -1), repeat=len(terms) - 1)])
        rows = np.full(len(signs), row)
        fits = self._fit(rows, signs @ self.values[terms], np.full(len(signs), len(terms)))
        return bool(fits.any()) and self._unlikely(row)

    def _fit(self, rows: np.ndarray, sums: np.ndarray, parts: np.ndarray) -> np.ndarray:
        own, unit = self.values[rows], self.unit[rows]
        telling = self.known[rows] & ((own != 0) | (abs(sums) > unit / 2))
        hits = (agree(own, sums, unit, parts[:, None]) & telling).sum(axis=1)
        return np.asarray((hits > 0) & (hits >= _AGREEING * telling.sum(axis=1)))

    def _unlikely(self, row: int) -> bool:
        bits = np.log2(1 + abs(self.values[row]) / self.unit[row]).sum()
        return bool(bits > _BITS + np.log2(len(self.free)))

    def _telling(self, row: int, parts: np.ndarray) -> bool:
        """Copies and multiples of one series add up too, without being its parts."""
        own, values = self.values[row], self.values[parts]
        fits = agree(own, values.sum(axis=0), self.unit[row], np.array(len(parts)))
        own, values = own[fits], values[:, fits]
        if not own.any():
            return False
        multiples = np.outer(values @ own / (own @ own), own)
        slack = 2 * self.unit[row] + 1e-6 * abs(own)
        return self._unlikely(row) and bool((abs(values - multiples) > slack).any())

    def _words_of_parts(self) -> set[str]:
        parts = np.unique(np.concatenate(list(self.totals.values())))
        return {
            word for part in parts[self.free[parts]] for word in words(self.labels[part]).split()
        }
