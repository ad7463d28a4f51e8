"""Why a model was chosen, in a few plain sentences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from metarec.features.landmarkers import BACKTESTS
from metarec.learners import atlas
from metarec.notices import counted
from metarec.online import safeguards
from metarec.online.attribution import Attribution, attribute
from metarec.online.portrait import describe, in_words, portray
from metarec.online.ranking import Ranked
from metarec.online.request import Request
from metarec.online.safeguards import Rule
from metarec.online.work import Cut, Done, Spread, each_cut
from metarec.series.series import Series

if TYPE_CHECKING:
    from metarec.online.recommend import Choice

EVIDENCE = {
    "record": "its record on the training data",
    "backtests": "the backtests",
    "agreement": "its forecast beside the others",
    "setting": "the length and the horizon",
    "season": "the season",
    "zeros": "the zeros and signs",
    "latest": "the latest values",
    "trend": "the trend",
    "jumps": "the size of the jumps",
    "noise": "the noise",
    "full": "the full set of features",
}
DECIDED = {
    Rule.CONSTANT: (
        "A rule decided here, not the learner: a constant series is carried on as it is."
    ),
    Rule.FEW_VALUES: (
        "A rule decided here: so few values say too little for backtests, so the learner "
        "could choose only among the simplest models."
    ),
    Rule.CLEAN_SIGNAL: (
        "A rule decided here: a few models reproduce this series almost exactly in the "
        "backtests, so the learner could choose only among those."
    ),
}
SET_ASIDE = {
    Rule.MEAN_RATE: "it aims at the median, and RMSSE on sparse demand calls for the mean",
    Rule.RUNAWAY: "its forecast moves far faster than the series ever has",
}
WORTH_SAYING, MOST_REASONS = 0.005, 3
NEAR_TIE = 0.01
UNUSUAL = (
    "This series is unlike those that the recommender learned from, so trust the choice less, "
    "and check it with a backtest."
)


@dataclass(frozen=True)
class Explanation:
    sentences: tuple[str, ...]
    attribution: Attribution | None
    """None where a rule decided, and not the learner."""

    def __str__(self) -> str:
        return "\n".join(self.sentences)


def explain(ranked: Ranked, request: Request, row: int = 0) -> Explanation:
    """For a window that has a model."""
    column, recommender = ranked.order(row)[0], request.recommender
    model, evidence = request.candidate(column), ranked.evidence.take([row])
    sentences = [_the_series(ranked, request, row), f"The choice is {model}: {describe(model)}."]
    rules, runner_up = ranked.ruled_out[row], _runner_up(ranked, request, row)
    # A choice that was itself ruled out shows that the rules gave way to `only`.
    obeyed = rules[column] == Rule.NONE
    if decided := next((rule for rule in DECIDED if obeyed and rule in rules), None):
        backtests = [_backtests(ranked, request, row)] if decided is Rule.CLEAN_SIGNAL else []
        return Explanation((*sentences, DECIDED[decided], *backtests, *runner_up), None)

    predict = partial(recommender.predict, metric=request.metric, learner=request.learner)
    rivals = np.isfinite(ranked.usable[row])
    possible = request.wanted & (rivals | (rules != Rule.NONE))
    favourite = int(np.where(possible, predict(evidence)[0], np.inf).argmin())
    if obeyed and (why := SET_ASIDE.get(rules[favourite])):
        first = request.candidate(favourite)
        sentences.append(f"A rule set aside the learner's first choice, {first}, because {why}.")
    attribution = attribute(predict, recommender.schema, evidence, column, rivals)
    loss = float(np.exp(ranked.predicted[row, column]))
    sentences.append(_reasons(loss, attribution, _evidence_names(ranked, request, row)))
    sentences += [_backtests(ranked, request, row), *runner_up]
    if atlas.is_unusual(recommender.atlas, evidence)[0]:
        sentences.append(UNUSUAL)
    return Explanation(tuple(sentences), attribution)


def explain_choices(
    choices: Sequence["Choice"], everyone: Sequence[Series], request: Request, spread: Spread
) -> list[str]:
    """The text for each choice that `choose` made among these series."""
    if len(horizons := {choice.horizon for choice in choices}) == 1:  # as it is for each window
        request = replace(request, horizon=horizons.pop())
    cuts, columns = [choice.cut for choice in choices], len(everyone) if request.joint else 1
    if request.joint:
        cuts = [Cut(series, cut.end) for cut in cuts for series in everyone]
    texts = [done.result for done in each_cut(_texts, cuts, request, spread, "Explaining", columns)]
    return [max(texts[at : at + columns], key=bool) or "" for at in range(0, len(cuts), columns)]


def _texts(ranked: Ranked, request: Request) -> list[Done[str]]:
    """The columns of a joint data set share one explanation."""
    rows = range(1 if request.joint else len(ranked.windows))
    found = [Done(str(explain(ranked, request, row)), ()) for row in rows]
    return found * (len(ranked.windows) // len(found))


def _the_series(ranked: Ranked, request: Request, row: int) -> str:
    window = ranked.windows[row]
    kind = "" if window.frequency is None or window.kind == "other" else f"{window.kind} "
    values = counted(len(window.history), f"{kind}value")
    if request.joint:
        return f"The data set has {len(ranked.windows):,} series, judged together on {values}."
    if len(window.history) <= safeguards.FEW_VALUES:
        return f"The series has only {values}."
    if safeguards.is_constant(window):
        return f"The series is constant over its latest {values}."
    seen = portray(window)
    parts = [seen.trend, seen.season, seen.noise]
    return f"Over its latest {values}, the series has {in_words(parts)}."


def _evidence_names(ranked: Ranked, request: Request, row: int) -> dict[str, str]:
    """Where the portrait has words for a kind of evidence, they say what it showed."""
    if request.joint:
        return EVIDENCE
    seen = portray(ranked.windows[row])
    phrases = {"trend": seen.trend, "season": seen.season}
    return EVIDENCE | {
        kind: phrase.replace("a ", "the ", 1).replace("no clear", "the lack of a clear")
        for kind, phrase in phrases.items()
    }


def _reasons(loss: float, attribution: Attribution, names: dict[str, str]) -> str:
    amount = f"{abs(loss - 1):.0%} {'less' if loss < 1 else 'more'} than"
    amount = "as much as" if amount.startswith("0%") else amount
    text = f"The learner expects it to err {amount} a middling model."
    effects = list(attribution.items())
    helped = [names[kind] for kind, effect in effects[:MOST_REASONS] if effect >= WORTH_SAYING]
    if helped:
        text += f" What counted most for it: {', then '.join(helped)}."
    else:
        text += " Nothing in this series counted for it."
    if effects[-1][1] <= -max(WORTH_SAYING, effects[0][1] / 4):
        text += f" What counted against it: {names[effects[-1][0]]}."
    return text


def _backtests(ranked: Ranked, request: Request, row: int) -> str:
    errors, column = ranked.backtest_errors(row), ranked.order(row)[0]
    names: Sequence[str] = request.recommender.roster.fast
    baseline = "seasonal_naive" if ranked.windows[row].seasons else "naive"
    error = errors[names.index(baseline)] if baseline in names else np.nan
    against = f", against {error:.2f} for {baseline.replace('_', ' ')}" if error >= 0 else ""
    if column >= len(errors) or np.isnan(errors[column]):
        return (
            "It is a slow model, so it was not backtested on this series. The best fast model "
            f"had a MASE of {np.nanmin(errors):.2f} there{against}."
        )
    better, count = (
        int((errors < errors[column] - safeguards.EXACT).sum()),
        int(np.isfinite(errors).sum()),
    )
    return (
        f"In {BACKTESTS} short backtests its MASE was {errors[column]:.2f}{against}, "
        f"and {better or 'none'} of {count} fast models did better."
    )


def _runner_up(ranked: Ranked, request: Request, row: int) -> list[str]:
    best, *others = ranked.order(row)
    if not others:
        return []
    behind = np.expm1(ranked.predicted[row] - ranked.predicted[row, best])
    tie = ", which is as good as a tie" if behind[others[0]] < NEAR_TIE else ""
    text = f"The runner-up is {request.candidate(others[0])}, {behind[others[0]]:.1%} behind{tie}."
    families = request.recommender.roster.families
    stranger = next((at for at in others if families[at] != families[best]), others[0])
    if stranger != others[0]:
        text += (
            f" The nearest other family, {families[stranger]}, is {behind[stranger]:.1%} behind."
        )
    return [text]
