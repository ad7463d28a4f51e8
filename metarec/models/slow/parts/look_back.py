"""AutoAI-TS's look-back discovery: how many past values a regressor should see."""

import numpy as np

from metarec.series.series import Array

USUAL_LOOK_BACK = 8  # the paper's answer when the data suggests nothing
LONGEST_LOOK_BACK = 168  # a week of hours; wider windows cost more than they tell
JUDGING_WINDOWS = 800  # as many as the paper samples


def discover_look_back(values: Array, seasons: tuple[int, ...]) -> int:
    """The best of the seasons, the mean distance between zero crossings and the strongest cycle."""
    values = values[-(JUDGING_WINDOWS + LONGEST_LOOK_BACK) :]
    centred = values - values.mean()
    proposals = set(seasons)
    crossings = np.flatnonzero(np.diff(centred > 0))
    if len(crossings) > 1:
        proposals.add(round(np.diff(crossings).mean()))
    if len(values) > 1:
        proposals.add(round(len(values) / (1 + np.abs(np.fft.rfft(centred))[1:].argmax())))
    longest = min(LONGEST_LOOK_BACK, len(values) // 2)
    widths = sorted(width for width in proposals if 1 < width <= longest)
    if not widths:
        return max(1, min(USUAL_LOOK_BACK, len(values) // 3))
    # Every width is judged on the same targets.
    windows = np.lib.stride_tricks.sliding_window_view(centred, widths[-1] + 1)
    return min(widths, key=lambda width: linear_error(windows[:, -width - 1 :]))


def linear_error(windows: Array) -> float:
    """Leave-one-out error of predicting each window's last value from the rest, by ridge."""
    from sklearn.linear_model import RidgeCV

    scaled = windows / (windows.std() or 1)
    return -RidgeCV(alphas=(0.01, 1, 100)).fit(scaled[:, :-1], scaled[:, -1]).best_score_
