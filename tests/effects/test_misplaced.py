import re

import numpy as np
import pandas as pd
import pytest

import skts
from tests.effects.shops import days, fit, sales


def long_frame(ids=(1, 2, 3), times=None):
    values = pd.concat(
        {key: sales(days(40), seed) for seed, key in enumerate(ids)}, names=["store"]
    )
    frame = values.rename("sales").reset_index()
    return frame if times is None else frame.assign(day=np.tile(times, len(ids)))


@pytest.mark.parametrize(
    "frame",
    [long_frame(), long_frame("abc"), long_frame(times=range(40)), long_frame("ab", range(40))],
)
def test_an_index_with_the_time_first_is_refused_with_advice_that_works(frame):
    y = frame.set_index(["day", "store"]).sort_index()
    with pytest.raises(ValueError, match=re.escape("y.swaplevel().sort_index()")):
        fit(y)
    assert fit(y.swaplevel().sort_index()).layout_.keys.name == "store"


def test_integer_times_after_integer_or_dated_ids_are_taken():
    numbered = long_frame(times=range(40)).set_index(["store", "day"]).rename_axis([None, None])
    cohorts = long_frame(days(3), range(40)).set_index(["store", "day"])
    for y in (numbered, cohorts):
        assert list(fit(y).predict([1]).index.get_level_values(-1)) == [40] * 3


@pytest.mark.parametrize("kind", ["dated", "counted", "indexed", "polars"])
def test_a_long_frame_is_refused_with_the_call_that_reads_it(kind):
    frame = long_frame(times=range(40)) if kind == "counted" else long_frame("abc")
    if kind == "indexed":
        frame = frame.set_index("day")
    if kind == "polars":
        frame = pytest.importorskip("polars").DataFrame(frame.to_dict("list"))
    with pytest.raises((TypeError, ValueError), match=r"skts\.read") as refusal:
        fit(frame)
    y, _ = eval(str(refusal.value).partition("y, X = ")[2], {"skts": skts, "frame": frame})
    assert fit(y).predict([1]).shape == (3, 1)
