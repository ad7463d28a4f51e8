"""Figures that need no pyplot, the look that all plots share, and users' names on them."""

import io
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from matplotlib import dates, font_manager, ticker
from matplotlib.figure import Figure

from metarec.errors import MetarecError
from metarec.runtime.paths import PathLike, atomic_file, check_destination

INK, MUTED, FAINT, ACCENT, RIVAL = "#1f2937", "#667085", "#e6e9ee", "#1d63d8", "#d9730d"
"""Blue and orange stay apart for colour-blind readers."""
AXIS = "#c5cbd5"
FORMATS = (".png", ".svg", ".pdf")
DOTS_PER_INCH = 160


class Picture(Figure):
    """A matplotlib figure that shows itself in a notebook, and in a window when asked."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=self.get_size_inches(), dpi=self.dpi).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()


def new_picture(width: float, height: float) -> Picture:
    """Sizes are in inches."""
    return Picture(figsize=(width, height), layout="constrained", facecolor="white")


def check_picture(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before the work is done, a file that `save` would refuse after it."""
    check_destination(path, inputs)
    if Path(path).suffix.lower() not in FORMATS:
        raise MetarecError(
            "bad_suffix",
            "{path}: unknown picture format. End the name in {known:join}.",
            path=path,
            known=FORMATS,
        )


def save(figure: Figure, path: PathLike) -> None:
    check_picture(path)
    with atomic_file(path) as draft:
        figure.savefig(draft, format=Path(path).suffix.lower()[1:], dpi=DOTS_PER_INCH)


def tidy(axes: Any, dated: bool) -> None:
    """Values over time, with little ink and as many ticks as the width has room for."""
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(AXIS)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=FAINT, linewidth=0.8)
    axes.tick_params(color=AXIS, labelcolor=MUTED, labelsize=9)
    axes.tick_params(axis="y", length=0)
    axes.margins(x=0.005)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(_tick_label))
    room = max(int(axes.get_position().width * axes.figure.get_figwidth() * 1.5), 5)
    if dated:
        locator = dates.AutoDateLocator(minticks=2, maxticks=room + 1)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axes.xaxis.get_offset_text().set(color=MUTED, size=9)
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(room, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))


def add_legend(figure: Figure, axes: Any) -> None:
    """Below the plots, where it can hide no data."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=len(labels) if figure.get_figwidth() > 6 else 2,
        frameon=False,
        fontsize=9,
        labelcolor=MUTED,
        handlelength=1.6,
    )


def _tick_label(value: float, place: int) -> str:
    for size, letter in ((1e9, "B"), (1e6, "M")):
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.13g}{letter}"
    return f"{value + 0.0:,.12g}"


FONT = "DejaVu Sans"
"""It comes with matplotlib."""
LETTERS_PER_INCH = 9
AS_IT_IS = {"parse_math": False, "usetex": False}


def add_heading(axes: Any, title: str, subtitle: str) -> None:
    """Users' text: never a formula, never a missing letter, never wider than the plot."""
    room = int(axes.get_position().width * axes.figure.get_figwidth() * LETTERS_PER_INCH)
    text, fonts = drawable(title, room)
    axes.set_title(text, loc="left", pad=22, color=INK, size=12, family=fonts, **AS_IT_IS)
    text, fonts = drawable(subtitle, room * 8 // 5)
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "in_layout": False}
    axes.annotate(text, (0, 1), (0, 8), color=MUTED, size=8.5, family=fonts, **place, **AS_IT_IS)


def drawable(text: str, longest: int) -> tuple[str, list[str]]:
    """The text, and the fonts that draw it. A letter that no font has is spelled as its code."""
    fonts = {letter: _font_with(letter) for letter in text[: longest + 1]}
    shown = "".join(one if fonts[one] else ascii(one)[1:-1] for one in text[: longest + 1])
    if len(shown) > longest:
        shown = shown[: longest - 1] + "…"
    return shown, list(dict.fromkeys([FONT, *filter(None, fonts.values())]))


@lru_cache(maxsize=4096)
def _font_with(letter: str) -> str | None:
    if not letter.isprintable():
        return None
    if letter.isascii():
        return FONT
    return next((name for name, codes in _fonts().items() if ord(letter) in codes), None)


@lru_cache(maxsize=1)
def _fonts() -> dict[str, frozenset[int]]:
    """The upright fonts of this machine and their letters, ours first."""
    listed = font_manager.fontManager.ttflist
    names = {font.name for font in listed if (font.style, font.weight) == ("normal", 400)}
    found = {}
    # Last Resort has a placeholder for every letter, and TeX's fonts have symbols in odd places.
    for name in [
        FONT,
        *sorted(n for n in names if not n.startswith(("Last Resort", "cm", "STIX"))),
    ]:
        try:
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            found[name] = frozenset(font_manager.get_font(path).get_charmap())
        except (OSError, RuntimeError, ValueError):  # removed or broken since it was listed
            continue
    return found
