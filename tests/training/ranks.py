"""What each process under torchrun runs: several fits, and a record of each."""

import os
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from skorch.callbacks import Callback
from torch import distributed

import skts

SERIES = pd.Series(
    np.sin(np.arange(400) / 3).clip(0) ** 2 + np.random.default_rng(0).normal(0, 0.05, 400)
)
TRAINING = {
    **{"lookback": 12, "horizon": 8, "validation": 60, "cycle": None, "linear_start": False},
    **{"batch_size": 16, "steps_per_epoch": 4, "max_epochs": 2, "lr": 0.01, "random_state": 0},
}
STAR = TRAINING | {
    **{"patch_length": 2, "width": 4, "heads": 1, "depth": 1, "hidden": 4, "dropout": 0.0},
    **{"iaaug": np.inf, "autoencoder_epochs": 2, "adversarial_weight": 0.1},
}
TICKS = []


class Recorder(Callback):
    def on_batch_begin(self, net, batch=None, training=False, **_):
        if training:
            TICKS.append(batch.tick.tolist())


def record(model):
    ticks = TICKS.copy()
    TICKS.clear()
    return {
        "weights": {name: value.numpy() for name, value in model.net_.module_.state_dict().items()},
        "losses": [epoch["train_loss"] for epoch in model.history_],
        "forecast": model.predict(range(1, 9)).to_numpy(),
        "ticks": ticks,
    }


def star(**changes):
    return record(skts.StarForecaster(**STAR | changes, callbacks=[Recorder()]).fit(SERIES))


def listening_addresses(processes):
    sockets = (socket for process in processes for socket in process.net_connections())
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


def fits(rank):
    noisy = {"dropout": 0.2, "iaaug": 0.1, "pyramid_weight": 0.5, "adversarial_weight": 0}
    refitted = {"validation": "auto", "linear_start": True, "cycle": 19}
    # First, while nothing has told accelerate which device to use.
    saved = skts.StarForecaster(**STAR).fit(SERIES[:380])
    saved.distributed, saved.callbacks = True, [Recorder()]
    yield "loaded", record(pickle.loads(pickle.dumps(saved)).update(SERIES[380:]))
    yield "seeded", star(distributed=True, validation=0)
    yield "unseeded", star(distributed=True, random_state=None, **noisy, **refitted)
    # A high, constant rate and no averaging make the validation loss rise before long.
    jumpy = {"lr": 0.1, "schedule": "constant", "average": None}
    yield "patient", star(distributed=True, max_epochs=30, patience=1, **jumpy)
    yield "hurried", star(distributed=True, max_epochs=30, max_time=1e-9 if rank else 1e9)
    for name in ("Sigma", "TimeStacker", "AutoHFormer"):
        model = getattr(skts, f"{name}Forecaster")(**TRAINING, distributed=True)
        yield name, record(model.fit(SERIES))


if __name__ == "__main__":
    folder, rank = Path(sys.argv[1]), int(os.environ["RANK"])
    distributed.init_process_group(
        "gloo", init_method=(folder / "store").as_uri(), rank=rank, world_size=2
    )
    records = dict(fits(rank))
    records["addresses"] = listening_addresses([psutil.Process(), psutil.Process().parent()])
    (folder / f"{rank}.pickle").write_bytes(pickle.dumps(records))
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "torchrun_training.py"))
    example["main"](quick=True, out=folder / "example.skts")
    distributed.destroy_process_group()
