import numpy as np
import pandas as pd
import pytest

MONTHS = pd.date_range("2020", periods=54, freq="MS")


@pytest.fixture(scope="session")
def shops():
    """18 items that share a season and a price elasticity of -2. The price seldom moves."""
    rng = np.random.default_rng(0)
    keys = [["north", "south", "west"], list("abcdef"), MONTHS]
    table = pd.MultiIndex.from_product(keys, names=["store", "item", "ds"]).to_frame(index=False)
    size = rng.lognormal(5, 0.7, 18).repeat(len(MONTHS))
    usual = size * (1 + 0.5 * np.sin(table.ds.dt.month * np.pi / 6))
    price = rng.choice([10.0, 9.0, 11.0], len(table), p=[0.88, 0.06, 0.06])
    sales = usual * (price / 10) ** -2 * rng.lognormal(0, 0.1, len(table))
    return table.assign(y=sales.round(), price=price, plan=(1.3 * usual).round())
