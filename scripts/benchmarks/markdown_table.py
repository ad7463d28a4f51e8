"""Tables as the docs have them."""

import pandas as pd


def print_markdown(frame: pd.DataFrame, numbers: str = "{:.3g}") -> None:
    """The index is the first column, and `numbers` is the format of floats."""

    def cell(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return "" if pd.isna(value) else numbers.format(value)

    frame = frame.reset_index()
    rule = ["---", *["---:"] * (frame.shape[1] - 1)]
    for row in [frame.columns, rule, *frame.itertuples(index=False)]:
        print(f"| {' | '.join(map(cell, row))} |")
    print()
