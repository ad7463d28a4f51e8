"""Tuned models of format versions 1 and 2, with their members as ordinary candidates.

A member then had a use of the covariates (`drivers`) and a `history`, which are now steps of its
representation. The intervals are now the engine's, so what moved and narrowed them is not needed.
"""

import math
from typing import Any

from metarec.migrations.recommender import SUCCESSORS

State = dict[str, Any]

USES = (None, "added", "multiplied", "inputs")
ON_POSITIVE_VALUES = {"log": None, "boxcox": None, "deseason_ratio": "deseason_shrunk"}
"""What stands for each among logarithms, since the effects can leave values below zero."""
WITH_COVARIATES = {"family": "network", "method": "long_network", "parameters": {}}
"""For those that were given what the covariates left, and no longer can be: a recommender that was
held to some families, and the direct regression, whose own use of covariates errs more."""


def upgrade(state: State) -> State:
    if state["format_version"] > 2:
        return state
    added = ["bounds", "ignore", "direction", "alone", "foundation_model"]
    options = dict.fromkeys(added) | state | state["choosing"]
    seasons, model = state["seasons"], options["model"]
    options |= {"season": None if seasons is None else seasons or [1]}
    options |= {"model": SUCCESSORS.get(model, model)}
    if not math.isclose(sum(one["weight"] for one in state["members"]), 1):
        raise ValueError("the weights do not add up to 1")
    members = filter(None, (_member(one, options) for one in state["members"]))
    return {"options": options, "members": list(members)}


def _member(old: State, options: State) -> State | None:
    """None where the recommender itself takes its weight."""
    if (use := old["drivers"]) not in USES:
        raise ValueError(f"drivers cannot be {use!r}")
    if "method" in old:
        new: State = old | {"method": SUCCESSORS.get(old["method"], old["method"])}
    elif old.get("family") == "boosting":
        method = "mean_boosting" if options["metric"] == "rmsse" else "boosting"
        new = old | {"method": method, "representation": "raw"}
    elif use and options["model"]:
        method, _, form = options["model"].partition("/")
        new = {"method": method, "representation": form or "raw"}
    elif use and options["only"]:
        new = WITH_COVARIATES | {"representation": "raw"}
    else:  # a recommender that is free to choose uses the covariates by itself
        return None
    steps = [step for step in new["representation"].split("/") if step != "raw"]
    if new["method"].startswith("direct"):  # it takes no representation
        new, steps = WITH_COVARIATES if use else new, []
    if use in ("added", "multiplied"):
        steps = _with_covariates(steps, use == "multiplied")
    if old.get("history") is not None:
        steps.insert(0, f"last_{old['history']}")
    return new | {"weight": old["weight"], "representation": "/".join(steps) or "raw"}


def _with_covariates(steps: list[str], multiplied: bool) -> list[str]:
    """`covariates` has the effects of `dates` too."""
    rest = [step for step in steps if step not in ("dates", "covariates")]
    if not multiplied and ON_POSITIVE_VALUES.keys().isdisjoint(rest):
        return ["covariates", *rest]
    return ["log", "covariates", *filter(None, (ON_POSITIVE_VALUES.get(one, one) for one in rest))]
