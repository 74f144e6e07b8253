"""The HTML report."""

import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from skts import LinearForecaster, ZeroShotForecaster, report
from skts.evaluation.baselines import RepeatForecaster
from skts.evaluation.report.charts import Chart, number
from tests.data.samples import INDEXES, noise, stacked, wave

MARKUP = '<img src="x" onerror=alert(1)>'


class Page(HTMLParser):
    """A page's tags, its text, and the cells of its tables' rows."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.texts.append(data)
        if data.strip() and self.tags[-1][0] in ("td", "th"):
            self.rows[-1].append(data)

    def figure(self, pattern):
        return float(re.search(pattern + r" ([-+\d,.]+)", self.text)[1].replace(",", ""))


@pytest.fixture
def page_of(tmp_path):
    def write(fitted, y, **options):
        report(fitted, y, tmp_path / "r.html", **options)
        return Page(tmp_path / "r.html")

    return write


@pytest.mark.slow
def test_a_panels_figures_are_right_and_its_names_stay_text(page_of):
    months, growth = INDEXES["monthly periods"](72), 1.2 ** (np.arange(72) / 12)
    sizes = {"007": 100, MARKUP: 1000}
    y = stacked({k: wave(index=months, seed=size) * growth * size for k, size in sizes.items()})
    y.iloc[40] *= 9
    fitted = LinearForecaster().fit(y, fh=range(1, 13))
    page = page_of(fitted, y, title=MARKUP, notes=[MARKUP], coverage=0.9)
    totals = fitted.predict_total(coverage=0.9).droplevel(-1)
    last_year = y["sales"].groupby("shop").tail(12).groupby("shop").sum()
    assert page.figure("Forecast total") == round(totals["sales"].sum())
    assert page.figure("Change on last year") == pytest.approx(20, abs=4)
    for row, key in zip(page.rows[1:3], (MARKUP, "007"), strict=True):
        assert row[:5] == [key, *map(number, [*totals.loc[key], last_year[key]])]
        assert float(row[6]) < 0.5
    assert ["007", str(months[40]), "spike"] in [row[:3] for row in page.rows]
    assert "0 of 2 series have more" in page.text
    assert page.text.count(MARKUP) >= 5
    assert not [tag for tag, given in page.tags if tag in ("img", "link") or "src" in given]
    assert all(given["href"].startswith("#") for tag, given in page.tags if tag == "a")


@pytest.mark.slow
def test_effects_are_shown_in_the_datas_units(page_of):
    X = pd.DataFrame({"offer": np.r_[noise(200, 1) > 1, np.arange(10) == 4]}, INDEXES["D"](210))
    y = (50 + 30 * X["offer"] + noise(210)).rename("sales")[:200]
    page = page_of(LinearForecaster().fit(y, X[:200]), y, X=X, fh=10, accuracy=False)
    assert page.figure("offer") == pytest.approx(30 * X["offer"][200:].sum(), rel=0.1)


def test_what_cannot_be_measured_is_said_and_the_rest_is_shown(page_of):
    y = pd.Series([3.0, np.nan, 4.0, 4.0])
    page = page_of(RepeatForecaster(validation=0).fit(y), y, fh=3)
    assert page.figure("Forecast total") == 12
    assert "The accuracy was not measured" in page.text
    assert "held out no values" in page.text
    assert not re.search(r"\bnan\b", page.text + str(page.tags))


@pytest.mark.slow
def test_a_series_takes_under_three_kilobytes(tmp_path):
    y = stacked({f"item {key}": wave(40, seed=key) for key in range(100)})
    report(ZeroShotForecaster().fit(y), y, tmp_path / "r.html", fh=30, accuracy=False)
    assert (tmp_path / "r.html").stat().st_size < 100 * 3000


def test_a_chart_keeps_the_peak_of_a_long_history_and_labels_its_heights():
    past = np.zeros(5000)
    past[1234] = 100
    chart = Chart.of(past, np.zeros((1, 3)), [], {})
    heights = [float(y) for y in re.findall(r" ([\d.]+)", chart.history)]
    assert len(heights) < 700
    ticks = {label: place for place, label in chart.ticks}
    assert (min(heights), max(heights)) == pytest.approx((ticks["100"], ticks["0"]), abs=0.1)
