"""Users' names on a plot: never a formula, never a missing letter, never wider than the plot."""

from functools import lru_cache
from typing import Any

from matplotlib import font_manager

from metarec.plots.canvas import INK, MUTED

FONT = "DejaVu Sans"
"""It comes with matplotlib."""
LETTERS_PER_INCH = 9
AS_IT_IS = {"parse_math": False, "usetex": False}


def add_heading(axes: Any, title: str, subtitle: str) -> None:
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
