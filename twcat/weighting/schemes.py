"""Define the weighting schemes, each as a function from term statistics to term factors.

To add a scheme, write its function here. `twcat schemes` shows the `Formula:` and `Source:` lines
of its docstring. In the formulas, a and b are the documents of a category with and without the
term, and c and d the same outside the category. N is the number of documents and |C| the number of
categories; df and cf are the documents and the categories that contain the term.

A function returns one factor per term, or one per category and term. It may be given only some of
the terms, each with only some of the categories that lack it (see `sparse_statistics.py`). So it
must take totals from `n_documents`, `n_categories` and `lengths`, and not sum them from the tables.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twcat.weighting.statistics import TermStatistics

Factors = np.ndarray
FactorFunction = Callable[[TermStatistics], Factors]


@dataclass(frozen=True)
class Scheme:
    """A weighting scheme: a term's weight is a local factor times the factor from `function`."""

    name: str
    function: FactorFunction
    local: str = "raw"
    """This names the formula in `local.py` that is applied to a term's count in one document."""
    supervised: bool = True
    """This says whether the factors depend on the labels."""
    multiple_of: str | None = None
    """This names a scheme whose factors differ from these only by a constant per category."""


SCHEMES: dict[str, Scheme] = {}


def register_scheme(
    name: str, local: str = "raw", supervised: bool = True, multiple_of: str | None = None
) -> Callable[[FactorFunction], FactorFunction]:
    """Return a decorator that registers a function as the built-in weighting scheme `name`.

    The function turns training statistics into a multiplier for each term, such as its idf. `local`
    names the formula that is first applied to a document's counts, such as `raw` or `binary`.
    `supervised` says whether the function uses labels. `multiple_of` names another scheme whose
    multipliers differ from these only by a constant per category.
    """

    def register(function: FactorFunction) -> FactorFunction:
        """Add the function to `SCHEMES`, and return it unchanged."""
        SCHEMES[name] = Scheme(name, function, local, supervised, multiple_of)
        return function

    return register


@register_scheme("tf", supervised=False)
def constant(stats: TermStatistics) -> Factors:
    """Return a factor of 1 for every term, so that only the counts matter.

    Formula: 1
    Source: Salton and Buckley, 1988
    """
    return np.ones_like(stats.df)


@register_scheme("tf.idf", supervised=False)
@register_scheme("idf", local="binary", supervised=False)
def inverse_document_frequency(stats: TermStatistics) -> Factors:
    """Return each term's inverse document frequency, which favours terms in few documents.

    N is the number of documents, and df the number that contain the term.

    Formula: ln(N / df)
    Source: Spärck Jones, 1972
    """
    return np.log(stats.n_documents / stats.df)


@register_scheme("tf.icf")
def inverse_category_frequency(stats: TermStatistics) -> Factors:
    """Return each term's inverse category frequency, which favours terms in few categories.

    |C| is the number of categories, and cf the number that contain the term.

    Formula: ln(1 + |C| / cf)
    Source: Wang and Zhang, 2010
    """
    return np.log(1 + stats.n_categories / _cf_at_least_one(stats))


@register_scheme("tf.rf")
def relevance_frequency(stats: TermStatistics) -> Factors:
    """Return the relevance frequency for each category and term.

    a and c count the documents that contain the term, inside and outside the category. The result
    is a categories × terms array of weights.

    Formula: log2(2 + a / max(1, c))
    Source: Lan et al., 2009
    """
    return np.log2(2 + stats.a / np.maximum(1, stats.c))


@register_scheme("icf-based")
def icf_based(stats: TermStatistics) -> Factors:
    """Return, for each category and term, the relevance frequency boosted by category rarity.

    a and c count the documents that contain the term, inside and outside the category. |C| is the
    number of categories, and cf the number that contain the term. The result is a categories ×
    terms array of weights.

    Formula: log2(2 + a / max(1, c) × |C| / cf)
    Source: Wang and Zhang, 2010
    """
    cf = _cf_at_least_one(stats)
    return np.log2(2 + stats.a / np.maximum(1, stats.c) * stats.n_categories / cf)


@register_scheme("prob-based", local="max")
def probability_based(stats: TermStatistics) -> Factors:
    """Return the probability-based factor, designed for imbalanced data, by category and term.

    a and b count the category's documents with and without the term, and c counts the other
    documents with it. The result is a categories × terms array of weights.

    Formula: ln(1 + a / max(1, c) × a / max(1, b))
    Source: Liu et al., 2009
    """
    return np.log1p(stats.a / np.maximum(1, stats.c) * stats.a / np.maximum(1, stats.b))


@register_scheme("tf.logOR")
def log_odds_ratio(stats: TermStatistics) -> Factors:
    """Return the log odds ratio for each category and term.

    a and b count the category's documents with and without the term, and c and d count the other
    documents with and without it. The result is a categories × terms array of weights.

    Formula: ln(ad / bc), each of the four at least 1
    Source: Lan et al., 2009
    """
    a, b, c, d = (np.maximum(1, cell) for cell in (stats.a, stats.b, stats.c, stats.d))
    return np.log(a * d / (b * c))


@register_scheme("tf.chi2")
def chi_square(stats: TermStatistics) -> Factors:
    """Return the χ² statistic of independence for each category and term.

    a and b count the category's documents with and without the term, and c and d count the other
    documents with and without it. N is the number of all documents. The result is a categories ×
    terms array of weights.

    Formula: N (ad − bc)² / ((a+c)(b+d)(a+b)(c+d))
    Source: Debole and Sebastiani, 2003
    """
    n = stats.n_documents
    margins = stats.df * (n - stats.df) * (stats.sizes * (n - stats.sizes))
    return _divide_or_zero(n * (stats.a * stats.d - stats.b * stats.c) ** 2, margins)


@register_scheme("tf.ig")
def information_gain(stats: TermStatistics) -> Factors:
    """Return the information gain for each category and term.

    This is how much the term's presence in a document tells about whether the document is in the
    category. The result is a categories × terms array of weights.

    Formula: mutual information of term and category, in bits
    Source: Debole and Sebastiani, 2003
    """
    n = stats.n_documents
    nats = (
        _x_log_y(stats.a, _divide_or_zero(stats.a * n, stats.df * stats.sizes))
        + _x_log_y(stats.b, _divide_or_zero(stats.b * n, (n - stats.df) * stats.sizes))
        + _x_log_y(stats.c, _divide_or_zero(stats.c * n, stats.df * (n - stats.sizes)))
        + _x_log_y(stats.d, _divide_or_zero(stats.d * n, (n - stats.df) * (n - stats.sizes)))
    )
    return np.maximum(0, nats) / (n * np.log(2))


@register_scheme("tf.gr", multiple_of="tf.ig")
def gain_ratio(stats: TermStatistics) -> Factors:
    """Return the gain ratio, a normalised information gain (ig), for each category and term.

    ig is the mutual information of a document's having the term and its being in the category. The
    entropy is that of being in the category or not. The result is a categories × terms array of
    weights.

    Formula: ig / the category's entropy
    Source: Debole and Sebastiani, 2003
    """
    share = stats.sizes / stats.n_documents
    entropy = -(_x_log_y(share, share) + _x_log_y(1 - share, 1 - share)) / np.log(2)
    return _divide_or_zero(information_gain(stats), entropy)


@register_scheme("tf.igm")
def inverse_gravity_moment(stats: TermStatistics) -> Factors:
    """Return each term's inverse gravity moment, which is high if one category dominates.

    The categories are ranked by a, their number of documents that contain the term. aᵣ is that
    number at rank r, so a₁ is the largest.

    Formula: 1 + 7 a₁ / Σ r aᵣ, with the categories ranked by a
    Source: Chen et al., 2016
    """
    ranked = -np.sort(-stats.a, axis=0)
    # A term that occurs only in unlabelled documents counts as fully concentrated.
    ranked[0] = np.maximum(1, ranked[0])
    return 1 + 7 * ranked[0] / (np.arange(1, len(ranked) + 1) @ ranked)


@register_scheme("tf.dc")
def distributional_concentration(stats: TermStatistics) -> Factors:
    """Return how concentrated each term's occurrences are in few categories, from 0 to 1.

    |C| is the number of categories. The result is 1 for a term in a single category, and 0 for one
    that is spread evenly.

    Formula: 1 − H / ln |C|, H the entropy of the term over the categories
    Source: Wang et al., 2015
    """
    return _compute_concentration(stats.occurrences, stats.n_categories)


@register_scheme("tf.bdc")
def balanced_distributional_concentration(stats: TermStatistics) -> Factors:
    """Return each term's distributional concentration (dc), corrected for category sizes.

    dc is 1 minus the normalised entropy of the term over the categories: 1 for a term in a single
    category, and 0 for one that is spread evenly. Here the term's occurrences in each category are
    first divided by that category's occurrences of all terms.

    Formula: dc of the term's share of each category's occurrences
    Source: Wang et al., 2015
    """
    shares = _divide_or_zero(stats.occurrences, stats.lengths)
    return _compute_concentration(shares, stats.n_categories)


@register_scheme("tf.idf.icf")
def idf_icf(stats: TermStatistics) -> Factors:
    """Return each term's inverse document frequency times its inverse category frequency.

    N is the number of documents, and df the number that contain the term. |C| is the number of
    categories, and cf the number that contain the term.

    Formula: (1 + ln(N / df)) (1 + ln(|C| / cf))
    Source: Ren and Sohrab, 2013
    """
    icf = np.log(stats.n_categories / _cf_at_least_one(stats))
    return (1 + inverse_document_frequency(stats)) * (1 + icf)


@register_scheme("tf.idf.icsdf")
def idf_icsdf(stats: TermStatistics) -> Factors:
    """Return each term's idf times its inverse class space density frequency.

    N is the number of documents, and df the number that contain the term. |C| is the number of
    categories. a and b count a category's documents with and without the term, and Σ runs over the
    categories.

    Formula: (1 + ln(N / df)) (1 + ln(|C| / Σ a / (a+b)))
    Source: Ren and Sohrab, 2013
    """
    density = (stats.a / stats.sizes).sum(axis=0)
    density = np.where(density > 0, density, stats.df / stats.n_documents)
    return (1 + inverse_document_frequency(stats)) * (1 + np.log(stats.n_categories / density))


@register_scheme("bns", local="binary")
def bi_normal_separation(stats: TermStatistics) -> Factors:
    """Return the bi-normal separation for each category and term. Φ is the normal CDF.

    a and b count the category's documents with and without the term, and c and d count the other
    documents with and without it. The result is a categories × terms array of weights.

    Formula: |Φ⁻¹(a / (a+b)) − Φ⁻¹(c / (c+d))|, each rate within 0.0005 and 0.9995
    Source: Forman, 2008
    """
    from scipy.special import ndtri

    rate_inside = np.clip(stats.a / stats.sizes, 0.0005, 0.9995)
    n_outside = stats.n_documents - stats.sizes
    rate_outside = np.clip(_divide_or_zero(stats.c, n_outside), 0.0005, 0.9995)
    return np.abs(ndtri(rate_inside) - ndtri(rate_outside))


@register_scheme("delta.tf.idf")
def delta_idf(stats: TermStatistics) -> Factors:
    """Return, for each category and term, the idf outside the category minus the idf inside.

    a and b count the category's documents with and without the term, and c and d count the other
    documents with and without it. The result is a categories × terms array of weights.

    Formula: log2((a (c+d) + ½) / (c (a+b) + ½))
    Source: Martineau and Finin, 2009, smoothed
    """
    n_outside = stats.n_documents - stats.sizes
    return np.log2((stats.a * n_outside + 0.5) / (stats.c * stats.sizes + 0.5))


@register_scheme("qf.icf", local="binary")
def qf_icf(stats: TermStatistics) -> Factors:
    """Return the question frequency times the inverse category frequency, by category and term.

    The "question frequency" is ln(1 + a), where a is the number of the category's documents that
    contain the term. |C| is the number of categories, and cf the number that contain the term. The
    result is a categories × terms array of weights.

    Formula: ln(1 + a) ln(1 + |C| / cf)
    Source: Quan et al., 2011
    """
    return np.log1p(stats.a) * inverse_category_frequency(stats)


@register_scheme("iqf.qf.icf", local="binary")
def iqf_qf_icf(stats: TermStatistics) -> Factors:
    """Return, by category and term, a weight that favours rare terms common in the category.

    In the formula, a is the number of the category's documents that contain the term. N is the
    number of documents, and df the number that contain the term. |C| is the number of categories,
    and cf the number that contain the term. The result is a categories × terms array of weights.

    Formula: ln(N / df) ln(1 + a) ln(1 + |C| / cf)
    Source: Quan et al., 2011
    """
    return inverse_document_frequency(stats) * qf_icf(stats)


@register_scheme("vrf", local="binary")
def variant_relevance_frequency(stats: TermStatistics) -> Factors:
    """Return a variant of the relevance frequency, a ratio of logarithms, by category and term.

    a and c count the documents that contain the term, inside and outside the category. The result
    is a categories × terms array of weights.

    Formula: ln(1 + a) / ln(1 + max(1, c))
    Source: Quan et al., 2011
    """
    return np.log1p(stats.a) / np.log1p(np.maximum(1, stats.c))


@register_scheme("confweight", local="log1p")
def confidence_weight(stats: TermStatistics) -> Factors:
    """Return, by category and term, how confidently the term is more frequent in the category.

    a and b count the category's documents with and without the term, and c and d count the other
    documents with and without it. p is the lower confidence bound of the term's rate inside the
    category, and q the upper bound of its rate outside. The result is categories × terms, and is 0
    unless p > q.

    Formula: log2(2p / (p+q))² if p > q, for 95% bounds p ≤ a/(a+b), q ≥ c/(c+d)
    Source: Soucy and Mineau, 2005
    """
    lower_inside, _ = _estimate_proportion_interval(stats.a, stats.sizes)
    _, upper_outside = _estimate_proportion_interval(stats.c, stats.n_documents - stats.sizes)
    lower_inside = np.maximum(lower_inside, upper_outside)
    return np.log2(2 * lower_inside / (lower_inside + upper_outside)) ** 2


@register_scheme("bm25", local="bm25", supervised=False)
def bm25_idf(stats: TermStatistics) -> Factors:
    """Return each term's inverse document frequency as BM25 defines it.

    N is the number of documents, and df the number that contain the term.

    Formula: ln(1 + (N − df + ½) / (df + ½))
    Source: Robertson et al., 1995, in Lucene's form
    """
    return np.log1p((stats.n_documents - stats.df + 0.5) / (stats.df + 0.5))


def _cf_at_least_one(stats: TermStatistics) -> np.ndarray:
    """Return the number of categories that contain each term, but at least 1.

    A term that occurs only in unlabelled documents thus counts as fully concentrated.
    """
    return np.maximum(1, stats.cf)


def _divide_or_zero(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide elementwise, giving 0 where the denominator is 0. Here that only occurs as 0/0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def _x_log_y(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return x ln y elementwise, giving 0 wherever x is 0."""
    return x * np.log(np.where(x == 0, 1, y))


def _compute_concentration(amounts: np.ndarray, n_categories: int) -> Factors:
    """Return 1 minus the normalised entropy of each column of a categories × terms table.

    The result is 1 for a term in a single category, and 0 for one that is spread evenly.
    """
    if n_categories == 1:
        return np.ones(amounts.shape[1])
    shares = _divide_or_zero(amounts, amounts.sum(axis=0))
    concentration = 1 + _x_log_y(shares, shares).sum(axis=0) / np.log(n_categories)
    # An even spread must give exactly 0: normalising would blow rounding noise up to length 1.
    return np.where(concentration < 1e-12, 0, concentration)


def _estimate_proportion_interval(
    hits: np.ndarray, trials: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lower and upper ends of the 95% Agresti–Coull interval for `hits / trials`.

    Student's t replaces the normal quantile for up to 30 trials.
    """
    from scipy.special import ndtri, stdtrit

    z = np.where(trials > 30, ndtri(0.975), stdtrit(np.maximum(1, trials - 1), 0.975))
    centre = (hits + z**2 / 2) / (trials + z**2)
    half_width = z * np.sqrt(centre * (1 - centre) / (trials + z**2))
    return centre - half_width, centre + half_width


def _smoothed_log_odds_ratio(stats: TermStatistics) -> Factors:
    """Return ln(ad / bc) as categories × terms, after adding ½ to each of a, b, c and d.

    a and b count the category's documents with and without the term, and c and d count the other
    documents with and without it.
    """
    return np.log((stats.a + 0.5) * (stats.d + 0.5) / ((stats.b + 0.5) * (stats.c + 0.5)))


# Two of the paper's formulas can be read in other ways. For each such scheme, this holds the config
# key that selects a variant, and the function for each value of the key.
SCHEME_VARIANTS: dict[str, tuple[str, dict[str, FactorFunction]]] = {
    "tf.icf": (
        "icf",
        {
            "eq5": lambda stats: np.log(stats.n_categories / _cf_at_least_one(stats)),
            "one-plus-log": lambda stats: 1 + np.log(stats.n_categories / _cf_at_least_one(stats)),
            "ratio": lambda stats: stats.n_categories / _cf_at_least_one(stats),
            "times-idf": lambda stats: (
                inverse_category_frequency(stats) * inverse_document_frequency(stats)
            ),
        },
    ),
    "tf.logOR": ("log_odds", {"add-half": _smoothed_log_odds_ratio}),
}
