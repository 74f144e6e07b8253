import copy
import datetime
import io
import json
import os
import pickle
import pickletools
import uuid
from pathlib import Path

import dateutil
import joblib
import numpy as np
import pandas as pd
import pytest
import safetensors.torch
import sktime.base
import torch
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.preprocessing import StandardScaler

import skts
from skts import LinearForecaster
from skts.saving import container
from tests.data.samples import INDEXES, driven_shops, head, shops, stacked, wave
from tests.forecasters.saved.make import EXAMPLES, data, forecasts
from tests.forecasters.tiny import tiny

FH = range(1, 9)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.skts"


def through_skts(forecaster, path):
    skts.save(forecaster, path)
    return skts.load(path)


def through_joblib(forecaster, path):
    joblib.dump(forecaster, path)
    return joblib.load(path)


def through_sktime(forecaster, path):
    forecaster.save(path.with_name("zipped")).close()
    return sktime.base.load(path.with_name("zipped.zip"))


ROUTES = (through_skts, through_joblib, through_sktime, lambda f, _: pickle.loads(pickle.dumps(f)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The zero-shot model does not use")
def test_every_route_keeps_forecasts_intervals_and_further_training(make, path):
    y, X = driven_shops()
    fitted = make(audible=True, past_covariates=["traffic"]).fit(head(y, 50), head(X, 50), FH)
    copies = [route(fitted, path) for route in ROUTES]

    def outputs(forecaster):
        before = forecaster.predict(X=X), forecaster.predict_interval(X=X)
        return *before, forecaster.update(head(y, 52), X).predict(X=X)

    expected = outputs(fitted)
    for loaded in copies:
        assert type(loaded) is type(fitted)
        assert loaded.get_params() == fitted.get_params()
        for own, other in zip(outputs(loaded), expected, strict=True):
            assert_frame_equal(own, other, check_exact=True)


@pytest.mark.slow
def test_every_route_keeps_the_pretraining(make_trained, path):
    pretrained = make_trained(audible=True).pretrain(shops())
    copies = [route(pretrained, path) for route in ROUTES]
    expected = pretrained.fit(wave(30)).predict(FH)
    for loaded in (*copies, through_skts(pretrained, path)):
        assert_series_equal(loaded.fit(wave(30)).predict(FH), expected, check_exact=True)


def test_a_new_forecaster_keeps_its_parameters(make, path):
    new = make(lookback=np.int64(7), past_covariates=("a", 1), half_life=2.5)
    for route in ROUTES:
        assert route(new, path).get_params() == new.get_params()
        assert route(new, path).state == "new"


def test_the_training_record_is_kept(path):
    network, auto = tiny("sigma").fit(wave()), tiny("auto").fit(wave())
    assert through_skts(network, path).history_ == network.history_
    assert_frame_equal(through_skts(auto, path).leaderboard_, auto.leaderboard_)


def dates(**options):
    return lambda n: pd.date_range("2021-03-20", periods=n, **options)


RARER_INDEXES = {
    "business hours": dates(freq="bh"),
    "holidays": dates(freq=pd.offsets.CustomBusinessDay(holidays=["2021-05-17"])),
    "third Fridays": dates(freq="WOM-3FRI"),
    "nanoseconds": dates(freq="7ns"),
    "dateutil": dates(tz="dateutil/Europe/London"),
    "fixed offset": dates(tz=datetime.timezone(datetime.timedelta(hours=5.5))),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES | RARER_INDEXES)
def test_every_kind_of_index_is_kept(kind, path):
    if kind == "dateutil" and int(dateutil.__version__.split(".")[0]) > 2:
        pytest.skip("pandas cannot build a range of dates in a zone of this dateutil")
    index = (INDEXES | RARER_INDEXES)[kind](48)
    fitted = LinearForecaster().fit(wave(index=index[:40]))
    loaded = through_skts(fitted, path)
    assert list(loaded.predict(FH).index) == list(index[40:])
    assert_series_equal(loaded.predict(FH), fitted.predict(FH))
    assert loaded.cutoff.equals(fitted.cutoff)


LABELS = {
    "integers": pd.Index([7, 3]),
    "floats": pd.Index([0.5, np.inf]),
    "flags": pd.Index([True, False]),
    "text": pd.Index(["é\n", "type"]),
    "mixed": pd.Index([1, "1"]),
    "dates": pd.to_datetime(["2020-01-01", "2020-02-01"]),
    "categories": pd.CategoricalIndex(["b", "a"], ["c", "b", "a"], ordered=True),
    "uuids": pd.Index([uuid.UUID(int=1), uuid.UUID(int=2)]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_every_kind_of_label_is_kept(kind, path):
    labels = LABELS[kind]
    y = stacked({0: wave(40), 1: wave(40, seed=1)}).assign(cost=1.0).set_axis(labels, axis=1)
    y.index = y.index.set_levels(labels, level=0)
    fitted = LinearForecaster().fit(y)
    assert_frame_equal(through_skts(fitted, path).predict(FH), fitted.predict(FH))


@pytest.mark.parametrize("shape", [(120,), (60, 2), (2, 1, 60)])
def test_arrays_stay_arrays(shape, path):
    fitted = LinearForecaster().fit(wave().to_numpy().reshape(shape))
    assert_array_equal(through_skts(fitted, path).predict(FH), fitted.predict(FH), strict=True)


def test_an_absolute_horizon_is_kept(path):
    y = wave()
    fitted = LinearForecaster().fit(y[:100], fh=y.index[[101, 104]])
    assert_series_equal(through_skts(fitted, path).predict(), fitted.predict())


def test_a_pipeline_is_pickled_not_saved(path):
    pipeline = skts.make_pipeline(StandardScaler(), LinearForecaster()).fit(wave())
    assert_series_equal(through_joblib(pipeline, path).predict(FH), pipeline.predict(FH))
    with pytest.raises(TypeError, match="pickle or joblib"):
        skts.save(pipeline, path)


def test_code_is_left_out_of_a_file_but_kept_by_a_copy(path):
    fitted = tiny("sigma", loss=torch.nn.functional.huber_loss).fit(wave())
    with pytest.warns(UserWarning, match="loss is not plain data"):
        assert_series_equal(through_skts(fitted, path).predict(FH), fitted.predict(FH))
    assert copy.deepcopy(fitted).loss is fitted.loss


@pytest.mark.slow
def test_a_pickle_names_the_forecaster_and_no_other_class(make_trained):
    fitted = make_trained().pretrain(shops()).fit(wave())
    operations = pickletools.genops(pickle.dumps(fitted, protocol=3))
    named = {name for operation, name, _ in operations if operation.name == "GLOBAL"}
    assert named == {f"{type(fitted).__module__} {type(fitted).__name__}"}


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_load_never_unpickles(path):
    witness, zipped = path.with_name("witness"), io.BytesIO()
    torch.save(Touch(witness), zipped)
    for content in (pickle.dumps(Touch(witness)), zipped.getvalue()):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not an skts model"):
            skts.load(path)
    assert not witness.exists()
    pickle.loads(pickle.dumps(Touch(witness)))
    assert witness.exists()


def test_a_file_cut_short_or_of_another_kind_is_refused(path):
    skts.save(LinearForecaster().fit(wave()), path)
    whole = path.read_bytes()
    foreign = safetensors.torch.save({"weight": torch.ones(2, dtype=torch.bfloat16)})
    for content in (b"", whole[:5], whole[:100], whole[:-1], b"date,y\n2020-01-01,1\n", foreign):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"model\.skts is .*not an skts model"):
            skts.load(path)


def test_no_damaged_byte_changes_a_forecast_silently(path):
    fitted = LinearForecaster(lookback=2, horizon=1).fit(wave(20))
    skts.save(fitted, path)
    whole, expected = path.read_bytes(), fitted.predict(FH)
    places = range(0, len(whole), 17)
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    refused = 0
    for content in (*flipped, whole.replace(b'"F32"', b'"I32"')):
        path.write_bytes(content)
        try:
            loaded = skts.load(path)
        except ValueError as error:
            refused += str(path) in str(error)
        else:
            assert_series_equal(loaded.predict(FH), expected)
    assert refused > 0.95 * len(flipped)


def test_a_newer_file_asks_for_an_upgrade(path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(container, "FORMAT_VERSION", container.FORMAT_VERSION + 1)
        skts.save(LinearForecaster(), path)
    with pytest.raises(ValueError, match=r"from a newer skts.*Upgrade"):
        skts.load(path)
    path.write_bytes(container.pack({"forecaster": "seventh", "parameters": {}}))
    with pytest.raises(ValueError, match=r"cannot build.*seventh.*upgrade"):
        skts.load(path)


def test_a_failed_save_leaves_the_old_file_whole(path, monkeypatch):
    skts.save(LinearForecaster(lookback=3), path)

    def full_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        skts.save(LinearForecaster(lookback=4), path)
    with pytest.raises(TypeError, match="Interval cannot be saved"):
        skts.save(LinearForecaster().fit(wave().rename(pd.Interval(0, 1))), path)
    assert skts.load(path).lookback == 3
    assert list(path.parent.iterdir()) == [path]


STORED = sorted(path for path in Path(__file__).parent.glob("saved/v*/*") if path.suffix != ".json")


def test_every_version_has_its_stored_examples():
    stored = {(path.parent.name, path.stem) for path in STORED}
    assert {(f"v{container.FORMAT_VERSION}", name) for name in EXAMPLES} <= stored
    assert sum(version == "v1" for version, _ in stored) == 7


@pytest.mark.parametrize("stored", STORED, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_model_still_gives_its_forecasts(stored):
    expected = json.loads(stored.with_suffix(".json").read_text())
    loaded = skts.load(stored) if stored.suffix == ".skts" else pickle.loads(stored.read_bytes())
    actual = forecasts(loaded, data()[1])
    assert actual["index"] == expected["index"]
    for part in ("forecast", "interval"):
        assert_allclose(actual[part], expected[part], rtol=1e-4)


@pytest.mark.parametrize("name", ["v1/auto", "v2/auto", "v2/leaning"])
def test_an_old_model_is_saved_anew_whole_and_takes_further_rows_and_series(name, path):
    old, (y, X) = skts.load(Path(__file__).parent / "saved" / f"{name}.skts"), data()
    assert forecasts(through_skts(old, path), X) == forecasts(old, X)
    if name == "v2/leaning":
        y, X = old.predict(FH), None
    wider = [each if each is None else each.rename(index={"south": "west"}) for each in (y, X)]
    later = old.update(*wider).predict(
        [1], X if X is None else pd.concat([X, wider[1].loc[["west"]]])
    )
    assert later.index.unique(0).tolist() == ["north", "south", "west"]
    assert later.notna().all(axis=None)


def test_a_long_index_stays_out_of_the_header_which_is_capped(path):
    ids = [uuid.UUID(int=number) for number in range(3000)]
    index = pd.MultiIndex.from_product([ids, range(6)])
    fitted = LinearForecaster().fit(pd.DataFrame({"sales": np.arange(len(index)) % 5}, index))
    assert_frame_equal(through_skts(fitted, path).predict([1]), fitted.predict([1]))
    assert int.from_bytes(path.read_bytes()[:8], "little") < 10_000


def test_a_version_1_model_updates_without_the_later_additions():
    loaded = skts.load(Path(__file__).parent / "saved" / "v1" / "sigma.skts")
    assert (loaded.zero_shot, loaded.floor, loaded.robust) == (0, None, False)
    y, X = data()
    before = loaded.predict_interval([1, 2], X)
    after = loaded.update(y, X).predict_interval([1, 2], X)
    assert_allclose(np.diff(after), np.diff(before))
    assert 0 < np.abs(after - before).max(axis=None) < 1


def test_a_star_of_version_1_keeps_its_reading():
    loaded = skts.load(Path(__file__).parent / "saved" / "v1" / "star.skts")
    assert loaded.reading == "averaged"
    assert loaded.net_.module_.network.decodes_taught
