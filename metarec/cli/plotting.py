"""`--plot FILE`. Nothing here loads matplotlib unless the option is given."""

import click
import pandas as pd

from metarec.cli.outputs import inputs
from metarec.io.dataset import Dataset

plot_option = click.option(
    "--plot", metavar="FILE", help="Draw the first six series in a .png, .svg or .pdf file."
)


def check_plot(path: str | None) -> None:
    if path is not None:
        from metarec.plots.canvas import check_picture

        check_picture(path, inputs())


def save_plot(path: str | None, frame: pd.DataFrame, dataset: Dataset) -> None:
    if path is not None:
        from metarec.online.charts import plot_frame
        from metarec.plots.canvas import save

        save(plot_frame(frame, dataset), path)
