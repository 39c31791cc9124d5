"""The options and the data that the Euclidean model refuses, or warns of."""

from collections.abc import Sequence
from itertools import combinations, compress
from numbers import Real

from slpm._checks import check_option, is_auto
from slpm._messages import bad_option, refusal
from slpm._models.euclidean import tuning
from slpm._models.euclidean.families.counts import check_counts
from slpm._models.euclidean.kernel import COUNT_LIMIT, FAMILIES
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.solvers.choice import needs_every_pair
from slpm._models.euclidean.solvers.sampled_zeros import gains_from_sampling
from slpm._models.observations import Survey
from slpm._models.settings import Settings
from slpm._notify import warn


def settle_family(settings: Settings) -> None:
    """Afterwards, `power` is None unless it is held."""
    family, power = settings.family, settings.power
    check_option("family", family, FAMILIES)
    settings.power = None
    if not is_auto(power):
        if isinstance(power, bool) or not isinstance(power, Real) or not 0 <= float(power) <= 1:
            raise bad_option("power", f"must be 'auto' or a number from 0 to 1, not {power!r}.")
        settings.power = float(power)
    if family == "normal":
        return
    if settings.power:
        raise refusal(advice=f"`family={family!r}` has a log link, so leave `power` out.")
    if settings.detection_limit is not None:
        raise refusal(
            advice=f"`family={family!r}` takes each count as it is, so leave `detection_limit` out."
        )
    settings.detection_limit = COUNT_LIMIT


def check_data(settings: Settings, survey: Survey) -> None:
    data, weights = survey.data, survey.whole
    if weights.limit == 0 and weights.n_zeros:
        raise refusal(
            advice=f"`detection_limit=0` takes the {weights.n_zeros:,} zeros as exact, and the "
            "Euclidean model gives an exact zero no chance. Use `detection_limit='auto'`."
        )
    if settings.family != "normal":
        for edges in data.edges:
            check_counts(edges, settings.family)
    is_binary = settings.family == "normal" and all(own.is_binary for own in survey.by_slice)
    if is_binary and settings.power is not None:
        raise refusal(
            "The network is binary, so it has no weights to transform.", "Leave `power` out."
        )
    is_vast = data.n_observed > tuning.MOST_FILLED_CELLS
    if is_vast and needs_every_pair(settings, data) and any(map(gains_from_sampling, data.edges)):
        what = "slopes" if settings.family == "normal" else f"`family={settings.family!r}`"
        raise refusal(
            f"The network has {data.n_observed:,.0f} pairs, and nearly all are zeros.",
            f"A fit with {what} must visit each of them, and the most is "
            f"{tuning.MOST_FILLED_CELLS:,.0f}. Leave that out, or fit the busiest nodes alone.",
        )


def warn_of_doubtful_covariates(problem: Problem, names: Sequence[str]) -> None:
    """Those whose estimates would mislead. The names are in the order of a state's coefficients."""
    design = problem.design
    for name in compress(names, design.mostly_of_nodes(problem.n_pair_covariates)):
        warn(
            f"The covariate {name!r} differs mostly between nodes and little between a node's "
            "pairs, so its coefficient partly compares the nodes' totals. If it is a product, "
            "centre its two factors first, or add each of them as a covariate."
        )
    for a, b in combinations(problem.mean_slopes, 2):
        correlation = design.covariance[a, b] / (design.deviation[a] * design.deviation[b])
        if abs(correlation) > tuning.MOST_CORRELATED:
            warn(
                f"The covariates {names[a]!r} and {names[b]!r} correlate {correlation:.3f}, so the "
                "slopes on one may be put down to the other. Leave one out or, if one is the "
                "other's square, centre that before you square it."
            )
