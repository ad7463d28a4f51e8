"""How much work a build does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from metarec.checks import check, check_choice

KIND_WEIGHTS = {
    "yearly": 1.0,
    "quarterly": 1.0,
    "monthly": 1.5,
    "weekly": 1.0,
    "daily": 1.5,
    "hourly": 1.0,
    "subhourly": 0.3,
    "other": 0.3,
}
"""Nearly even, whatever the corpus's own mix. Monthly and daily data are what most people have."""


@dataclass(frozen=True)
class Preset:
    """A fixed amount of work: with the same series and seed, it gives the same cells."""

    windows: int
    """About how many windows to draw from observed series. A small corpus gives fewer."""
    slow_seconds: float = 0.0
    """Work in the slow tier, counted by the families' typical fit times and not by the clock."""
    full_share: float = 0.0
    """The share of `windows` that get the full features, and from which slow cells are drawn."""
    simulate: float = 0.0
    """Simulated series for each observed one. 0.25 gives one to every fourth."""
    generated_share: float = 0.0
    """Further windows of made-up series, as a share of `windows`."""
    aggregated_share: float = 0.2
    """The share of a kind's windows that come from adding up finer series."""
    bare_share: float = 0.05
    """The share of windows shown without dates or frequency, as a plain list arrives."""
    kind_weights: Mapping[str, float] = field(default_factory=lambda: dict(KIND_WEIGHTS))
    """How windows are shared among kinds of frequency. A kind that is left out gets none."""
    timeout: float = 120.0
    """Seconds after which a slow fit is a failed cell."""
    horizons: tuple[int, ...] = ()
    """Those that most windows of observed series get. By default, each kind's usual ones."""
    event_share: float = 0.0
    """Further windows of observed series after a made-up event, such as a launch or a shock."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = 1 if name in ("full_share", "aggregated_share", "bare_share") else math.inf
            holds = name in ("kind_weights", "horizons") or (
                0 <= value <= most and math.isfinite(value)
            )
            check(name, value, holds, "a share from 0 to 1" if most == 1 else "a number from 0 up")


PRESETS = {
    "quick": Preset(windows=5_000, slow_seconds=60, full_share=0.024),
    "standard": Preset(windows=40_000, slow_seconds=2_400, full_share=0.1),
    "full": Preset(windows=150_000, slow_seconds=40_000, full_share=0.15),
}

WINDOWS_PER_SECOND = 15
"""Of a budget on one core: about a third of it, which leaves the rest to the slow tier."""


def preset_for(preset: str | Preset | None, budget: float | None, workers: int) -> Preset:
    """The preset asked for. Without one it is `standard`, with fewer windows on a small budget."""
    if isinstance(preset, Preset):
        return preset
    if preset is not None:
        check_choice("preset", preset, PRESETS)
        return PRESETS[preset]
    standard = PRESETS["standard"]
    if budget is None:
        return standard
    affordable = math.ceil(budget * workers * WINDOWS_PER_SECOND)
    return replace(standard, windows=min(standard.windows, affordable))
