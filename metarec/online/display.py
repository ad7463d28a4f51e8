"""A result as a heading, a short table and its notices: for a terminal, and for a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from metarec.io.text import safe_text

MOST_ROWS = 20


def as_text(heading: str, table: pd.DataFrame, notices: Sequence[str]) -> str:
    shown = _safe(table).to_string(index=False, max_rows=MOST_ROWS, float_format=_number)
    notes = [f"Note: {safe_text(notice)}" for notice in notices]
    return "\n".join([safe_text(heading), shown, *notes])


def as_html(heading: str, table: pd.DataFrame, notices: Sequence[str]) -> str:
    shown = _safe(table).to_html(index=False, max_rows=MOST_ROWS, float_format=_number, border=0)
    notes = "".join(f"<p>Note: {escape(safe_text(notice))}</p>" for notice in notices)
    # These classes keep a notebook from reading a name with dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(safe_text(heading))}</strong></p>{shown}{notes}</div>"
    )


def _safe(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{name: table[name].map(safe_text) for name in table.select_dtypes(object)}
    )


def _number(value: float) -> str:
    return f"{value:.3f}"
