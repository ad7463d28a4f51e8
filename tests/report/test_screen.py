import numpy as np
import pandas as pd

from metarec.engine.options import Options
from metarec.report.screen import by_urgency, screen
from metarec.series.calendar import Calendar
from metarec.series.series import Series

MONTHS = Calendar("MS", pd.Timestamp("2015"))


def ordinary(seed):
    noise = np.random.default_rng(seed).normal(size=72)
    return 100 + 0.5 * np.arange(72) + 10 * np.sin(np.arange(72) * np.pi / 6) + 4 * noise


def test_planted_troubles_are_named_and_come_before_ordinary_series():
    fallen, gappy = ordinary(30), ordinary(31)
    fallen[-2:] -= 60
    gappy[20:56] = np.nan
    planted = {"fallen": fallen, "mirrored": -fallen, "stopped": ordinary(32)[:60], "gappy": gappy}
    values = {f"plain {seed}": 9 * ordinary(seed) for seed in range(20)} | planted
    everyone = [Series(name, own, MONTHS) for name, own in values.items()]

    found = by_urgency(screen(everyone, Options.of(6, 80, only="theta")))
    said = {one.series.id: " ".join(concern.text for concern in one.concerns) for one in found}
    assert set(list(said)[:4]) == set(planted)
    assert "fell abruptly" in said["fallen"]
    assert "rose abruptly" in said["mirrored"]
    assert "stops at 2019-12-01" in said["stopped"]
    assert "50% of its latest values are missing" in said["gappy"]
    assert sum(map(bool, said.values())) <= len(planted) + 1


def test_a_series_that_cannot_be_forecast_comes_first_with_its_reason():
    everyone = [Series("long", ordinary(0), MONTHS), Series("new", ordinary(1)[:8], MONTHS)]
    first = by_urgency(screen(everyone, Options.of(6, None, only="holt_winters")))[0]
    assert (first.series.id, first.forecast) == ("new", None)
    assert "No model of holt_winters" in first.concerns[0].text
