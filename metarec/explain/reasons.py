"""Why a model was chosen, in a few plain sentences."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from metarec.engine import rules
from metarec.engine.options import Options
from metarec.engine.ranking import Ranking
from metarec.engine.rules import Rule
from metarec.explain.attribution import Attribution, attribute
from metarec.explain.describe import describe, in_words
from metarec.explain.effects import calendar_sentences
from metarec.features.backtests import recent_offsets
from metarec.features.groups import Group
from metarec.learners import pca_map
from metarec.learners.recommender import AUTO
from metarec.notices import counted
from metarec.series.window import Trait, Window

GROUP_NAMES = {group: group.value for group in Group} | {
    Group.FREQUENCY: "its record on the training data"
}
DECIDED = {
    Rule.CONSTANT: (
        "A rule decided here, not the learner: a constant series is carried on as it is."
    ),
    Rule.FEW_VALUES: (
        "A rule decided here: so few values say too little for backtests, so the learner "
        "could choose only among the simplest models."
    ),
}
SET_ASIDE = {
    Rule.MEAN_RATE: "it aims at the median or a trend, and intermittent demand calls for the mean",
    Rule.RUNAWAY: "its forecast moves far faster than the series ever has",
    Rule.COVARIATES: "it makes no use of the covariates",
}
SIMPLEST = "It is the simplest of the models whose predicted losses are too close to tell apart."
KEPT = "It was chosen earlier, and no other model is clearly better now."
NEAREST = "Its forecast lies close to the blend of the best models, which sets the final order."
FITTED = (
    "The leading library models were fitted once, and one whose forecast lies closer to the blend "
    "of the fast models moved up."
)
UNMEASURED = "The recommender has never measured this model, so it was judged by its backtests."
UNMEASURED_AND_UNTESTED = (
    "The recommender has never measured this model, so it was judged by how close its forecast "
    "lies to the blend of the others."
)
BORROWED = "It follows the series of the file that have moved most like this one."
FORESEEN = "It was not run. Its loss is predicted from how it did on series like this one."
WORTH_SAYING, MOST_REASONS = 0.005, 3
NEAR_TIE = 0.01
SAME_ERROR = 1e-5
"""Backtest MASEs this close differ only by rounding."""
UNUSUAL = (
    "This series is unlike those that the recommender learned from, so trust the choice less, "
    "and check it with a backtest."
)


@dataclass(frozen=True)
class Explanation:
    sentences: tuple[str, ...]
    attribution: Attribution | None
    """None where a rule or the backtests decided, and not the learner."""

    def __str__(self) -> str:
        return "\n".join(self.sentences)


def explain(ranking: Ranking, options: Options) -> Explanation:
    """For a window that has a model."""
    column, recommender = ranking.order[0], options.recommender
    model, ruled_out = options.candidate(column), ranking.ruled_out
    sentences = [_the_series(ranking), f"The choice is {model}: {model.title}."]
    runner_up = _runner_up(ranking, options)
    # A choice that was itself ruled out shows that the rules gave way to `only`.
    obeyed = ruled_out[column] == Rule.NONE
    if decided := next((rule for rule in DECIDED if obeyed and rule in ruled_out), None):
        return Explanation((*sentences, DECIDED[decided], *runner_up), None)

    if model in options.guests:
        how = BORROWED if model.panel_step else NEAREST if options.foundation else FORESEEN
        return Explanation((*sentences, how, *runner_up), None)

    if column < recommender.newcomers:
        how = UNMEASURED if model.backtested else UNMEASURED_AND_UNTESTED
        return Explanation((*sentences, how, _backtests(ranking, options), *runner_up), None)

    predict = partial(recommender.predict, metric=options.metric, learner=options.learner)
    rivals = np.isfinite(ranking.usable)
    possible = options.wanted & (rivals | (ruled_out != Rule.NONE))
    favourite = int(np.where(possible, predict(ranking.features)[0], np.inf).argmin())
    if obeyed and (why := SET_ASIDE.get(ruled_out[favourite])):
        first = options.candidate(favourite)
        sentences.append(f"A rule set aside the learner's first choice, {first}, because {why}.")
    leaders = np.isin(np.arange(len(rivals)), ranking.leaders(recommender.index, len(rivals))[1:])
    alternatives = leaders if leaders.any() else rivals
    attribution = attribute(predict, recommender.scaler, ranking.features, column, alternatives)
    loss = float(np.exp(ranking.final[column]))
    backtested, names = np.flatnonzero(ranking.features.backtested[0]), _group_names(ranking)
    if column not in backtested:
        names = names | {Group.BACKTESTS: "the pattern of the fast models' backtests"}
    sentences.append(_reasons(loss, attribution, names))
    if options.fit and recommender.index.in_library[column]:
        sentences.append(FITTED)
    if ranking.kept:
        sentences.append(KEPT)
    elif ranking.by_simplicity:
        sentences.append(SIMPLEST)
    elif recommender.calibration and options.learner == AUTO and column in backtested:
        sentences.append(NEAREST)
    sentences += [_backtests(ranking, options), *runner_up, *_library(ranking, options)]
    sentences += _cost_of_only(ranking, options)
    sentences += calendar_sentences(ranking.window) if ranking.group_size == 1 else []
    if pca_map.is_unusual(recommender.pca_map, ranking.features)[0]:
        sentences.append(UNUSUAL)
    return Explanation(tuple(sentences), attribution)


def _the_series(ranking: Ranking) -> str:
    window = ranking.window
    kind = "" if window.frequency is None or window.kind == "other" else f"{window.kind} "
    values = counted(len(window.history), f"{kind}value")
    if ranking.group_size > 1:
        return f"The data set has {ranking.group_size:,} series, ranked together on {values}."
    if len(window.history) <= rules.FEW_VALUES:
        return f"The series has only {values}."
    if window.is_constant:
        return f"The series is constant over its latest {values}."
    seen = describe(window)
    parts = [seen.trend, seen.season, seen.noise]
    unadjusted = " and before allowing for covariates" * (Trait.COVARIATES in window.traits)
    return f"Over its latest {values}{unadjusted}, the series has {in_words(parts)}."


def _group_names(ranking: Ranking) -> dict[Group, str]:
    """Where the description has words for a group of features, they say what it showed."""
    if ranking.group_size > 1:
        return GROUP_NAMES
    seen = describe(ranking.window)
    phrases = {Group.TREND: seen.trend, Group.SEASON: seen.season}
    return GROUP_NAMES | {
        group: phrase.replace("a ", "the ", 1).replace("no clear", "the lack of a clear")
        for group, phrase in phrases.items()
    }


def _reasons(loss: float, attribution: Attribution, names: dict[Group, str]) -> str:
    """What this series shows comes first. A model's general record is no reason that it gives."""
    effects = [pair for pair in attribution.items() if pair[0] is not Group.FREQUENCY]
    helped = [names[group] for group, effect in effects[:MOST_REASONS] if effect >= WORTH_SAYING]
    text = "Nothing in this series favours another family enough to outweigh its general record."
    if helped:
        text = f"What favours it over other families here: {', then '.join(helped)}."
    if effects[-1][1] <= -max(WORTH_SAYING, effects[0][1] / 4):
        text += f" What counts against it: {names[effects[-1][0]]}."
    amount = f"{abs(loss - 1):.0%} {'below' if loss < 1 else 'above'}"
    amount = "level with" if amount.startswith("0%") else amount
    return f"{text} Its predicted error is {amount} that of the median model."


def _library(ranking: Ranking, options: Options) -> list[str]:
    in_library = options.recommender.index.in_library
    best, own = ranking.order[0], next((at for at in ranking.order if in_library[at]), None)
    if own is None or own == best:
        return []
    behind = np.expm1(ranking.final[own] - ranking.final[best])
    return [f"The best library model is {options.candidate(own)}, {behind:.1%} behind."]


def _cost_of_only(ranking: Ranking, options: Options) -> list[str]:
    behind = np.expm1(ranking.final[ranking.order[0]] - ranking.lowest)
    if options.only is None or not behind >= NEAR_TIE:
        return []
    return [
        f"Its predicted error is {behind:.1%} above that of the best model of any family. "
        "Backtest both to see the cost on this series."
    ]


def _backtests(ranking: Ranking, options: Options) -> str:
    errors, column = ranking.features.backtest_mase[0], ranking.order[0]
    names, layout = options.recommender.index.pool, options.recommender.scaler.fast_tier.layout
    against = _against_baseline(ranking.window, layout.recent)
    if column >= len(errors) or np.isnan(errors[column]):
        return (
            "It was not backtested on this series. The lowest MASE in the backtests was "
            f"{np.nanmin(errors):.2f}, for {names[int(np.nanargmin(errors))]}{against}."
        )
    better, count = (errors < errors[column] - SAME_ERROR).sum(), np.isfinite(errors).sum()
    return (
        f"In {len(layout.recent)} recent backtests its MASE was {errors[column]:.2f}{against}, "
        f"and {better or 'none'} of {count} backtested models did better."
    )


def _against_baseline(window: Window, shares: tuple[float, ...]) -> str:
    """Naive, or the better seasonal naive of the window's periods, in the recent backtests."""
    history, ends = window.history, len(window.history) - recent_offsets([window], shares)[0]

    def mase(period: int) -> float:
        errors = []
        for end in ends:
            steps = np.arange(end, min(end + window.horizon, len(history)))
            if len(steps := steps[window.observed[steps]]):
                repeated = history[end - period + (steps - end) % period]
                errors.append(np.abs(history[steps] - repeated).mean())
        return float(np.mean(errors)) / window.scales[0] if errors else np.nan

    period = min([one for one in window.seasons if one <= ends.min()] or [1], key=mase)
    name = f"seasonal naive with a period of {period}" if period > 1 else "naive"
    return f", against {mase(period):.2f} for {name}" if mase(period) >= 0 else ""


def _runner_up(ranking: Ranking, options: Options) -> list[str]:
    best, *others = ranking.order
    if not others:
        return []
    behind = np.expm1(ranking.final - ranking.final[best])
    tie = ", which is as good as a tie" if behind[others[0]] < NEAR_TIE else ""
    text = f"The runner-up is {options.candidate(others[0])}, {behind[others[0]]:.1%} behind{tie}."
    families = options.recommender.index.families
    stranger = next((at for at in others if families[at] != families[best]), others[0])
    if stranger != others[0]:
        text += (
            f" The nearest other family, {families[stranger]}, is {behind[stranger]:.1%} behind."
        )
    return [text]
