"""The options of `forecast` that say how the recommender chooses, in a form that can be saved."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from metarec.learners.recommender import AUTO
from metarec.online.forecast import recipe_of
from metarec.online.request import Request
from metarec.runtime.paths import user_path
from metarec.tuning.fitting import Advice


@dataclass(frozen=True)
class Choosing:
    metric: str = "mase"
    only: Sequence[str] | None = None
    models: int | None = None
    model: str | None = None
    learner: str = AUTO
    recommender: str | os.PathLike[str] | None = None
    joint: bool = False

    def advice(self, levels: tuple[float, ...]) -> Advice:
        """Checks the options."""
        recipe = recipe_of(self.models, self.model, only=self.only)
        request = Request.of(
            None, self.metric, self.only, self.learner, self.recommender, self.joint
        )
        return Advice(request, recipe, levels)

    def to_json(self) -> dict[str, Any]:
        own = self.recommender not in (None, "shipped")
        folder = str(user_path(self.recommender or "").resolve()) if own else None
        models = None if self.models is None else int(self.models)
        return asdict(replace(self, recommender=folder, models=models, joint=bool(self.joint)))
