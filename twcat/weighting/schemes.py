"""The weighting schemes. To add one, write its function here; `twcat schemes` shows its docstring.

A function returns one factor per term, or one per category and term. It may be given only some
of the terms, each with only some of the categories that lack it (`sparse_statistics.py`). So it
takes totals from `n_documents`, `n_categories` and `lengths`, and not from the tables.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twcat.weighting.statistics import TermStatistics

Factors = np.ndarray
FactorFunction = Callable[[TermStatistics], Factors]


@dataclass(frozen=True)
class Scheme:
    name: str
    function: FactorFunction
    local: str = "raw"
    """The factor that a term's count in one document gives; see `local.py`."""
    supervised: bool = True
    multiple_of: str | None = None
    """Another scheme whose factors differ from these by one constant per category."""


SCHEMES: dict[str, Scheme] = {}


def scheme(
    name: str, local: str = "raw", supervised: bool = True, multiple_of: str | None = None
) -> Callable[[FactorFunction], FactorFunction]:
    def register(function: FactorFunction) -> FactorFunction:
        SCHEMES[name] = Scheme(name, function, local, supervised, multiple_of)
        return function

    return register


@scheme("tf", supervised=False)
def constant(s: TermStatistics) -> Factors:
    """1; Salton and Buckley, 1988."""
    return np.ones_like(s.df)


@scheme("tf.idf", supervised=False)
@scheme("idf", local="binary", supervised=False)
def inverse_document_frequency(s: TermStatistics) -> Factors:
    """ln(N / df); Spärck Jones, 1972."""
    return np.log(s.n_documents / s.df)


@scheme("tf.icf")
def inverse_category_frequency(s: TermStatistics) -> Factors:
    """ln(1 + |C| / cf); Wang and Zhang, 2010."""
    return np.log(1 + s.n_categories / _cf(s))


@scheme("tf.rf")
def relevance_frequency(s: TermStatistics) -> Factors:
    """log2(2 + a / max(1, c)); Lan et al., 2009."""
    return np.log2(2 + s.a / np.maximum(1, s.c))


@scheme("icf-based")
def icf_based(s: TermStatistics) -> Factors:
    """log2(2 + a / max(1, c) × |C| / cf); Wang and Zhang, 2010."""
    return np.log2(2 + s.a / np.maximum(1, s.c) * s.n_categories / _cf(s))


@scheme("prob-based", local="max")
def probability_based(s: TermStatistics) -> Factors:
    """ln(1 + a / max(1, c) × a / max(1, b)); Liu et al., 2009."""
    return np.log1p(s.a / np.maximum(1, s.c) * s.a / np.maximum(1, s.b))


@scheme("tf.logOR")
def log_odds_ratio(s: TermStatistics) -> Factors:
    """ln(ad / bc), each of the four at least 1; Lan et al., 2009."""
    a, b, c, d = (np.maximum(1, cell) for cell in (s.a, s.b, s.c, s.d))
    return np.log(a * d / (b * c))


@scheme("tf.chi2")
def chi_square(s: TermStatistics) -> Factors:
    """N (ad − bc)² / ((a+c)(b+d)(a+b)(c+d)); Debole and Sebastiani, 2003."""
    margins = s.df * (s.n_documents - s.df) * (s.sizes * (s.n_documents - s.sizes))
    return _ratio(s.n_documents * (s.a * s.d - s.b * s.c) ** 2, margins)


@scheme("tf.ig")
def information_gain(s: TermStatistics) -> Factors:
    """mutual information of term and category, in bits; Debole and Sebastiani, 2003."""
    n = s.n_documents
    nats = (
        _x_log_y(s.a, _ratio(s.a * n, s.df * s.sizes))
        + _x_log_y(s.b, _ratio(s.b * n, (n - s.df) * s.sizes))
        + _x_log_y(s.c, _ratio(s.c * n, s.df * (n - s.sizes)))
        + _x_log_y(s.d, _ratio(s.d * n, (n - s.df) * (n - s.sizes)))
    )
    return np.maximum(0, nats) / (n * np.log(2))


@scheme("tf.gr", multiple_of="tf.ig")
def gain_ratio(s: TermStatistics) -> Factors:
    """ig / the category's entropy; Debole and Sebastiani, 2003."""
    share = s.sizes / s.n_documents
    entropy = -(_x_log_y(share, share) + _x_log_y(1 - share, 1 - share)) / np.log(2)
    return _ratio(information_gain(s), entropy)


@scheme("tf.igm")
def inverse_gravity_moment(s: TermStatistics) -> Factors:
    """1 + 7 a₁ / Σ r aᵣ, with the categories ranked by a; Chen et al., 2016."""
    ranked = -np.sort(-s.a, axis=0)
    ranked[0] = np.maximum(1, ranked[0])  # as in _cf
    return 1 + 7 * ranked[0] / (np.arange(1, len(ranked) + 1) @ ranked)


@scheme("tf.dc")
def distributional_concentration(s: TermStatistics) -> Factors:
    """1 − H / ln |C|, H the entropy of the term over the categories; Wang et al., 2015."""
    return _concentration(s.occurrences, s.n_categories)


@scheme("tf.bdc")
def balanced_distributional_concentration(s: TermStatistics) -> Factors:
    """dc of the term's share of each category's occurrences; Wang et al., 2015."""
    return _concentration(_ratio(s.occurrences, s.lengths), s.n_categories)


@scheme("tf.idf.icf")
def idf_icf(s: TermStatistics) -> Factors:
    """(1 + ln(N / df)) (1 + ln(|C| / cf)); Ren and Sohrab, 2013."""
    return (1 + inverse_document_frequency(s)) * (1 + np.log(s.n_categories / _cf(s)))


@scheme("tf.idf.icsdf")
def idf_icsdf(s: TermStatistics) -> Factors:
    """(1 + ln(N / df)) (1 + ln(|C| / Σ a / (a+b))); Ren and Sohrab, 2013."""
    density = (s.a / s.sizes).sum(axis=0)
    density = np.where(density > 0, density, s.df / s.n_documents)
    return (1 + inverse_document_frequency(s)) * (1 + np.log(s.n_categories / density))


@scheme("bns", local="binary")
def bi_normal_separation(s: TermStatistics) -> Factors:
    """|Φ⁻¹(a / (a+b)) − Φ⁻¹(c / (c+d))|, each rate within 0.0005 and 0.9995; Forman, 2008."""
    from scipy.special import ndtri

    inside = np.clip(s.a / s.sizes, 0.0005, 0.9995)
    outside = np.clip(_ratio(s.c, s.n_documents - s.sizes), 0.0005, 0.9995)
    return np.abs(ndtri(inside) - ndtri(outside))


@scheme("delta.tf.idf")
def delta_idf(s: TermStatistics) -> Factors:
    """log2((a (c+d) + ½) / (c (a+b) + ½)); Martineau and Finin, 2009, smoothed."""
    return np.log2((s.a * (s.n_documents - s.sizes) + 0.5) / (s.c * s.sizes + 0.5))


@scheme("qf.icf", local="binary")
def qf_icf(s: TermStatistics) -> Factors:
    """ln(1 + a) ln(1 + |C| / cf); Quan et al., 2011."""
    return np.log1p(s.a) * inverse_category_frequency(s)


@scheme("iqf.qf.icf", local="binary")
def iqf_qf_icf(s: TermStatistics) -> Factors:
    """ln(N / df) ln(1 + a) ln(1 + |C| / cf); Quan et al., 2011."""
    return inverse_document_frequency(s) * qf_icf(s)


@scheme("vrf", local="binary")
def variant_relevance_frequency(s: TermStatistics) -> Factors:
    """ln(1 + a) / ln(1 + max(1, c)); Quan et al., 2011."""
    return np.log1p(s.a) / np.log1p(np.maximum(1, s.c))


@scheme("confweight", local="log1p")
def confidence_weight(s: TermStatistics) -> Factors:
    """log2(2p / (p+q))² if p > q, for 95% bounds p ≤ a/(a+b), q ≥ c/(c+d);
    Soucy and Mineau, 2005.
    """
    least_inside, _ = _proportion_interval(s.a, s.sizes)
    _, most_outside = _proportion_interval(s.c, s.n_documents - s.sizes)
    least_inside = np.maximum(least_inside, most_outside)
    return np.log2(2 * least_inside / (least_inside + most_outside)) ** 2


@scheme("bm25", local="bm25", supervised=False)
def bm25_idf(s: TermStatistics) -> Factors:
    """ln(1 + (N − df + ½) / (df + ½)); Robertson et al., 1995, in Lucene's form."""
    return np.log1p((s.n_documents - s.df + 0.5) / (s.df + 0.5))


def _cf(s: TermStatistics) -> np.ndarray:
    """A term that occurs only in documents without labels is as concentrated as can be."""
    return np.maximum(1, s.cf)


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is, which in these formulas means 0/0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def _x_log_y(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x * np.log(np.where(x == 0, 1, y))


def _concentration(amounts: np.ndarray, n_categories: int) -> Factors:
    if n_categories == 1:
        return np.ones(amounts.shape[1])
    shares = _ratio(amounts, amounts.sum(axis=0))
    concentration = 1 + _x_log_y(shares, shares).sum(axis=0) / np.log(n_categories)
    # An even spread must give exactly 0: normalising would blow rounding noise up to length 1.
    return np.where(concentration < 1e-12, 0, concentration)


def _proportion_interval(hits: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 95% Agresti–Coull interval, with Student's t for up to 30 trials."""
    from scipy.special import ndtri, stdtrit

    z = np.where(trials > 30, ndtri(0.975), stdtrit(np.maximum(1, trials - 1), 0.975))
    centre = (hits + z**2 / 2) / (trials + z**2)
    half_width = z * np.sqrt(centre * (1 - centre) / (trials + z**2))
    return centre - half_width, centre + half_width


def _smoothed_log_odds_ratio(s: TermStatistics) -> Factors:
    return np.log((s.a + 0.5) * (s.d + 0.5) / ((s.b + 0.5) * (s.c + 0.5)))


# Other readings of two of the paper's formulas, by the config key and value that select them.
READINGS: dict[str, tuple[str, dict[str, FactorFunction]]] = {
    "tf.icf": (
        "icf",
        {
            "eq5": lambda s: np.log(s.n_categories / _cf(s)),
            "one-plus-log": lambda s: 1 + np.log(s.n_categories / _cf(s)),
            "ratio": lambda s: s.n_categories / _cf(s),
            "times-idf": lambda s: inverse_category_frequency(s) * inverse_document_frequency(s),
        },
    ),
    "tf.logOR": ("log_odds", {"add-half": _smoothed_log_odds_ratio}),
}
