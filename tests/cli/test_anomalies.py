import io

import pandas as pd

from tests.data.samples import noise, stacked, wave


def test_anomalies_are_listed_by_a_fresh_model_and_by_a_saved_one(skts):
    y = stacked({key: wave(130, seed=seed) for seed, key in enumerate("ab")}).round(3)
    y["price"] = noise(260).round(2)
    y.groupby("shop").head(120).to_csv("old.csv")
    y.iloc[-5, 0] = 30
    y.to_csv("all.csv")
    y.groupby("shop").tail(10).to_csv("new.csv")
    y[["price"]].groupby("shop").tail(10).to_csv("plan.csv")
    skts("forecast old.csv --horizon 3 --model linear --future plan.csv --save m.skts")
    for line in ("all.csv --target sales", "new.csv --load m.skts"):
        result = skts(f"anomalies {line}")
        assert result.exit_code == 0, result.stderr
        found = pd.read_csv(io.StringIO(result.stdout))[["shop", "time", "value", "kind"]]
        assert found.to_numpy().tolist() == [["b", "2021-05-09", 30, "spike"]]
