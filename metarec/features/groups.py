"""What a feature is about. Every feature declares its group where it is computed."""

from enum import Enum

from metarec.series.series import Array


class Group(Enum):
    """The value is how an explanation speaks of it."""

    FREQUENCY = "the frequency"
    SETTING = "the lengths of the history and the horizon"
    BACKTESTS = "the backtests"
    AGREEMENT = "how far its forecast lies from the others'"
    SEASON = "the season"
    ZEROS = "the share of zeros and negative values"
    LATEST = "the latest values"
    TREND = "the trend"
    JUMPS = "the size of the jumps"
    NOISE = "the noise"
    SLOW = "the slow features"


Features = dict[str, tuple[Group, Array]]
"""By name, a feature's group and its value for each row."""
