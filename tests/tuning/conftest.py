import numpy as np
import pandas as pd
import pytest

WEEK = np.array([0, -10, -5, 0, 15, 35, 20.0])


@pytest.fixture(scope="session")
def shop():
    """Daily sales with a weekly season and a promotion: the table, and the sales to come."""

    def make(days=400, ahead=14, lift=60.0, noise=5.0, seed=0):
        rng = np.random.default_rng(seed)
        dates = pd.date_range("2022-01-03", periods=days + ahead)
        promotion = (rng.random(len(dates)) < 0.2).astype(float)
        sales = 200 + WEEK[dates.day_of_week] + lift * promotion + rng.normal(0, noise, len(dates))
        table = pd.DataFrame({"date": dates, "sales": sales, "promotion": promotion})
        table.loc[days:, "sales"] = np.nan
        return table, sales[days:]

    return make
