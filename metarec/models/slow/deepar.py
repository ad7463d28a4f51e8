"""DeepAR: one recurrent network, trained on all rows, that draws sample paths of each."""

from contextlib import AbstractContextManager

import numpy as np

from metarec.models.candidate import Family, grid
from metarec.models.histories import Histories
from metarec.models.representations import RAW, SMOOTHED
from metarec.models.slow.parts.inputs import standard_rows
from metarec.models.slow.parts.listing import listed_joint
from metarec.models.slow.parts.seeded import seeded
from metarec.models.tags import Tag, declared
from metarec.series.series import Array

BATCH = 32
TRAINING_HORIZON = 12  # the network only ever learns one step, so longer samples add nothing


@declared("deepar", "DeepAR", Tag.NEURAL)
def deepar(
    past: Histories,
    horizon: int,
    *,
    cells: int,
    layers: int,
    look_back: int = 16,
    steps: int = 60,
    learning_rate: float = 0.01,
    history: int = 1000,
) -> Array:
    """The median path. gluonts's own training loop would write files, and exit on Ctrl-C."""
    import pandas as pd
    import torch
    from gluonts.torch import DeepAREstimator
    from gluonts.transform.sampler import NumInstanceSampler

    draws = np.random.RandomState(0)

    class OwnSampler(NumInstanceSampler):
        """gluonts's draws from numpy's global generator, which other threads share."""

        def __call__(self, ts: np.ndarray) -> np.ndarray:
            first, last = self._get_bounds(ts)
            return draws.randint(first, last + 1, self.N) if first <= last else np.zeros(0, int)

    values, mean, deviation = standard_rows(past, history)
    rows, length = values.shape
    data = [{"start": pd.Period("2000", "h"), "target": row} for row in values]
    ahead = max(1, min(TRAINING_HORIZON, length // 4))
    settings = {
        "freq": "h",  # unused: the seasons come in as lags
        "time_features": [],
        "lags_seq": sorted({1, 2, 3, *(s for s in past.seasons if 2 * s <= length)}),
        "context_length": max(2, min(look_back, length // 2)),
        "hidden_size": cells,
        "num_layers": layers,
        "dropout_rate": 0.1 if layers > 1 else 0.0,
        "scaling": False,
        "batch_size": BATCH,
        "num_batches_per_epoch": min(steps, 2 * rows * length),  # more learns them by heart
        "train_sampler": OwnSampler(N=max(1, BATCH // rows), min_past=1, min_future=ahead),
    }

    def train_and_sample(drawing: "AbstractContextManager") -> Array:
        trainer = DeepAREstimator(prediction_length=ahead, **settings)
        with drawing:
            network = trainer.create_lightning_module()
        prepared = list(trainer.create_transformation().apply(data))
        optimiser = torch.optim.Adam(network.parameters(), learning_rate)
        for batch in trainer.create_training_data_loader(prepared, network):
            optimiser.zero_grad()
            with drawing:  # for dropout
                loss = network.model.loss(**batch)
            loss.mean().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 10.0)
            optimiser.step()
        sampler = DeepAREstimator(prediction_length=horizon, **settings)
        with drawing:
            trained = sampler.create_lightning_module()
        trained.load_state_dict(network.state_dict())
        predictor = sampler.create_predictor(sampler.create_transformation(), trained).to("cpu")
        with drawing:
            return np.array([paths.median for paths in predictor.predict(data)])

    return seeded(train_and_sample) * deviation + mean


FAMILY = Family(
    "deepar",
    "An autoregressive recurrent network over all columns (gluonts)",
    grid(deepar, cells=[10, 20, 30, 40, 50], layers=[1, 2, 3], representation=[RAW, SMOOTHED]),
    usual="deepar:cells=40,layers=2",
    extra="deep",
    seconds=0.8,
    to_code=listed_joint,
    joint=True,
)
