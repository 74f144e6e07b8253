import dask.dataframe as dd
import numpy as np
import pandas as pd

NAMES = {"time": "date", "id": "item", "target": "sales"}
KEYS = ["item", "date"]


def shop(series=40, days=120, seed=0, promoted=False):
    """Items that begin on different days; every fifth seldom sells."""
    rng, parts = np.random.default_rng(seed), []
    for item in range(series):
        dates = pd.date_range("2024-01-01", periods=days)[rng.integers(days // 3) :]
        level = rng.uniform(20, 200) if item % 5 else 0.6
        weekly = np.sin(2 * np.pi * (dates.day_of_week.to_numpy() + item) / 7)
        offer = rng.random(len(dates)) < 0.2 * promoted * (item % 7 > 0)
        sales = rng.poisson(level * (1 + 0.4 * weekly) * (1 + item % 3 * offer))
        part = pd.DataFrame({"item": f"item-{item:03}", "date": dates, "sales": sales * 1.0})
        if promoted:
            part["offer"] = np.where(offer, "flyer", "none")
            part["heat"] = rng.normal(size=len(dates)) * (item % 4 > 0)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def scattered(table, partitions=3, seed=0):
    rows = table.sample(frac=1, random_state=seed).reset_index(drop=True)
    return dd.from_pandas(rows, npartitions=partitions)


def indexed(table):
    table = table.compute() if isinstance(table, dd.DataFrame) else table
    return table.astype({"item": str}).set_index(KEYS).sort_index()
