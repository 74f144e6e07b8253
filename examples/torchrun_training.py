"""Train one STAR model in several processes.

    torchrun --standalone --nproc-per-node 2 examples/torchrun_training.py

Started by plain `python`, it trains in one process.
"""

import argparse
import os
from pathlib import Path

from sktime.datasets import load_airline
from torch import distributed

import skts


def main(quick: bool, out: Path | None) -> None:
    # Every process loads all rows, and trains on its own share of each batch.
    y = load_airline() if quick else skts.benchmarks.load_dataset("ETTh1").y
    held_out, horizon = (24, 12) if quick else (2880, 96)
    forecaster = skts.StarForecaster(horizon=horizon, distributed=True, random_state=0)
    if quick:
        forecaster.set_params(lookback=24, max_epochs=1, steps_per_epoch=2)
    forecaster.fit(y[:-held_out])

    # All processes now hold the same model, so one of them reports and saves it.
    if int(os.environ.get("RANK", 0)) == 0:
        print(skts.backtest(forecaster, y, start=-held_out, horizon=horizon))
        if out is not None:
            skts.save(forecaster, out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="barely train, on a small series")
    parser.add_argument("--out", type=Path, help="save the model here")
    parser.add_argument("--store", type=Path, help="meet through this new file, not a TCP port")
    arguments = parser.parse_args()
    if arguments.store is not None:
        distributed.init_process_group(
            init_method=arguments.store.resolve().as_uri(),
            rank=int(os.environ["RANK"]),
            world_size=int(os.environ["WORLD_SIZE"]),
        )
    main(arguments.quick, arguments.out)
    if distributed.is_initialized():
        distributed.destroy_process_group()
