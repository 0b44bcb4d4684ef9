"""Calibrate a blend for documents with several labels, and choose the labels' cut-offs.

A label with one or two examples cannot have parameters of its own. So all labels share one logistic
model and one rule for the cut-off, and a label differs from the others by its prior.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from twcat.evaluation.measures import CategoryCounts
from twcat.model.calibration import (
    N_CONTEXT_FEATURES,
    PerLabelCalibration,
    context_features,
    logistic,
    logit,
)
from twcat.training.blending.newton import Derivatives, minimize_by_newton, step_intercepts
from twcat.training.blending.out_of_fold import OutOfFold

_WEIGHT_RIDGE = 0.5
_CONTEXT_RIDGE = 2.0
_INTERCEPT_RIDGE = 20.0
_MIN_POSITIVES_FOR_CONTEXT = 300
# A cut-off's logit is level + slope × (the label's log prior - that of a typical label).
_CUTOFF_LEVELS = np.arange(-25, 6) / 10
_CUTOFF_SLOPES = np.arange(-2, 11) / 20
_DEFAULT_CUTOFF_LEVEL = -0.4


def fit_per_label(scored: OutOfFold) -> PerLabelCalibration:
    """Fit the rule that combines classifiers' scores into a probability and a cut-off per label.

    `scored` holds their out-of-fold scores for multi-label data, and the true labels.
    """
    loss = LogisticLoss(scored)
    members = list(range(len(scored.scores)))
    start = loss.initial_weights(members)
    parameters, log_loss = loss.fit_weights(members, start)
    weights, (prior_weight, constant) = parameters[:-2], parameters[-2:]
    if weights.sum() < 0.25 * start[:-2].sum():  # a few misleading documents can cause this
        weights = start[:-2] / 2
        prior_weight, constant = loss.fit_intercepts(members, weights)
    shrinkage = scored.shrinkage(loss.loss_of_priors - log_loss)
    prior_logits = logit(scored.priors)
    intercepts = prior_weight * prior_logits + constant
    calibration = PerLabelCalibration(
        weights=shrinkage * weights / scored.scales,
        intercepts=shrinkage * intercepts + (1 - shrinkage) * prior_logits,
        priors=scored.priors,
        min_coverage=scored.min_coverage(),
        is_centred=scored.is_centred,
        context_weights=np.eye(N_CONTEXT_FEATURES)[0],
        context_intercepts=np.zeros(len(prior_logits)),
        cutoffs=np.full(len(prior_logits), 0.5),
        at_least_one=bool(scored.truth.getnnz(axis=1).all()),
    )
    if scored.truth.nnz >= _MIN_POSITIVES_FOR_CONTEXT and log_loss < 0.95 * loss.loss_of_priors:
        weights, intercepts = loss.fit_context(calibration.logits(scored.scores))
        calibration = replace(calibration, context_weights=weights, context_intercepts=intercepts)
    return replace(calibration, cutoffs=_choose_cutoffs(calibration, scored))


def _choose_cutoffs(calibration: PerLabelCalibration, scored: OutOfFold) -> np.ndarray:
    """Return the probability from which each label should be predicted.

    `calibration` turns the classifiers' out-of-fold scores in `scored` into probabilities. The
    cut-offs' logits are linear in the labels' log priors, and the line is chosen for the best
    geometric mean of micro- and macro-F1 on those documents.
    """
    probabilities = calibration.decide(scored.scores, scored.coverage).scores
    n_documents, n_labels = probabilities.shape
    relative_priors = np.log(scored.priors)
    relative_priors -= np.average(relative_priors, weights=scored.priors)
    is_top_label = probabilities == probabilities.max(axis=1, keepdims=True)
    is_always_predicted = is_top_label & calibration.at_least_one
    # Only the pairs of a document and a label that some rule would predict need to be counted.
    lowest_offsets = np.outer(_CUTOFF_SLOPES[[0, -1]], relative_priors).min(axis=0)
    lowest_cutoffs = logistic(_CUTOFF_LEVELS[0] + lowest_offsets)
    rows, labels = np.nonzero((probabilities >= lowest_cutoffs) | is_always_predicted)
    pair_probabilities = np.where(is_always_predicted[rows, labels], 1, probabilities[rows, labels])
    del probabilities, is_top_label
    is_true = scored.truth.toarray()[rows, labels]
    n_actual = scored.truth.getnnz(axis=0)

    def penalised_f1(rule: tuple[float, float]) -> float:
        level, slope = rule
        is_predicted = pair_probabilities >= logistic(level + slope * relative_priors)[labels]
        n_right = np.bincount(labels, is_predicted * is_true, n_labels)
        n_predicted = np.bincount(labels, is_predicted, n_labels)
        measures = CategoryCounts(n_right, n_predicted, n_actual).measures()
        # On a few documents, a rule far from the default one costs micro-F1 on new data.
        penalty = (level - _DEFAULT_CUTOFF_LEVEL) ** 2 + 5 * slope**2
        return np.sqrt(measures["micro_f1"] * measures["macro_f1"]) - 2 * penalty / n_documents

    level, slope = _DEFAULT_CUTOFF_LEVEL, 0.0
    if n_actual.any():
        level, slope = max(product(_CUTOFF_LEVELS, _CUTOFF_SLOPES), key=penalised_f1)
    return logistic(level + slope * relative_priors)


class LogisticLoss:
    """The log-loss of a yes or no for each label, as a function of the blend's weights.

    The parameters are a weight for each member, one for the prior's logit, and a constant. A weight
    may be negative, since the difference between two SVMs says how much one document decided.
    `members` is always a list of indices into the scored members.
    """

    def __init__(self, scored: OutOfFold) -> None:
        rows = np.arange(scored.truth.shape[0])
        labels, label_weights = scored.shortlist_categories(rows)
        self._rows = rows
        self._labels = labels
        self._prior_logits = logit(scored.priors)
        self._pair_weights = (scored.is_learnable[rows, labels] * label_weights).ravel()
        self._is_true = scored.truth.toarray()[rows, labels].ravel()
        features = []
        for scores, is_centred, scale in zip(
            scored.scores, scored.is_centred, scored.scales, strict=True
        ):
            features.append((scores[rows, labels] - is_centred * scores.mean(axis=1)) / scale)
        features += [self._prior_logits[labels], np.ones(labels.shape)]
        self._features = np.array(features, np.float32).reshape(len(features), -1)
        self.loss_of_priors = self._log_loss(self._features[-2])

    def initial_weights(self, members: list[int]) -> np.ndarray:
        """Return starting parameters for combining the classifiers with the indices `members`.

        They are an equal weight for each, then 0 for the prior's weight and 0 for the constant.
        """
        return np.append(np.full(len(members), 4 / len(members)), [0.0, 0.0])

    def fit_weights(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        """Fit a weighted sum of the classifiers with the indices `members`, beginning at `start`.

        Return the parameters and their log-loss. The parameters are a weight for each classifier, a
        weight for the label's prior log-odds, and a constant.
        """
        features = self._features[[*members, -2, -1]]
        return self._fit_logistic(features, start, self.initial_weights(members), _WEIGHT_RIDGE)

    def fit_intercepts(self, members: list[int], weights: np.ndarray) -> np.ndarray:
        """Return the best weight for the labels' prior log-odds and the best constant, as an array.

        The classifiers with the indices `members` keep the given `weights`.
        """
        offsets = weights.astype(np.float32) @ self._features[members]
        zeros = np.zeros(2)
        return self._fit_logistic(self._features[-2:], zeros, zeros, _WEIGHT_RIDGE, offsets)[0]

    def fit_context(self, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit a logistic model that corrects each label's logit by the document's other labels.

        `logits` is documents × labels. Return a weight for each input that `context_features`
        yields, and an intercept for each label.
        """
        context = [
            np.broadcast_to(feature, logits.shape)[self._rows, self._labels].ravel()
            for feature in context_features(logits)
        ]
        features = np.vstack([*context, self._features[-2:]])
        labels = self._labels.ravel()
        no_correction = np.eye(len(features))[0]
        parameters = no_correction
        intercepts = np.zeros(len(self._prior_logits))
        for _ in range(3):
            offsets = intercepts[labels]
            parameters, _ = self._fit_logistic(
                features, parameters, no_correction, _CONTEXT_RIDGE, offsets
            )
            probabilities = logistic(parameters.astype(np.float32) @ features + offsets)
            gradients = self._pair_weights * (probabilities - self._is_true)
            curvatures = self._pair_weights * probabilities * (1 - probabilities)
            intercepts = step_intercepts(
                labels, gradients, curvatures, intercepts, _INTERCEPT_RIDGE
            )
        prior_weight, constant = parameters[-2:]
        return parameters[:-2], prior_weight * self._prior_logits + constant + intercepts

    def hessian(self, members: list[int], parameters: np.ndarray) -> np.ndarray:
        """Return the Hessian of the ridge-penalised log-loss at these `parameters`.

        They are a weight for each classifier whose index is in `members`, a weight for the prior's
        log-odds, and a constant.
        """
        features = self._features[[*members, -2, -1]]
        probabilities = logistic(parameters.astype(np.float32) @ features)
        _, hessian = self._gradient_and_hessian(features, probabilities)
        return hessian + _WEIGHT_RIDGE * np.eye(len(parameters))

    def _fit_logistic(
        self,
        features: np.ndarray,
        start: np.ndarray,
        centre: np.ndarray,
        ridge: float,
        offsets: np.ndarray | float = 0.0,
    ) -> tuple[np.ndarray, float]:
        """Fit a logistic regression with a ridge around `centre`; return its weights and log-loss.

        `features` has a row for each weight, and a column for each pair of a document and a label.
        The weights begin at `start`, and `offsets` are added to the logits.
        """

        def loss(weights: np.ndarray) -> tuple[float, Derivatives]:
            logits = weights.astype(np.float32) @ features + offsets
            logits = logits.astype(np.float32, copy=False)
            value = self._log_loss(logits)
            return value, lambda: self._gradient_and_hessian(features, logistic(logits))

        weights = minimize_by_newton(loss, start, centre, ridge)
        return weights, loss(weights)[0]

    def _gradient_and_hessian(
        self, features: np.ndarray, probabilities: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradient and the Hessian of a logistic regression's log-loss in its weights.

        `features` has a row for each weight, and a column for each pair of a document and a label.
        `probabilities` holds the current prediction for each such pair.
        """
        gradient = features @ (self._pair_weights * (probabilities - self._is_true))
        curvatures = self._pair_weights * probabilities * (1 - probabilities)
        scaled = (features * np.sqrt(curvatures)).astype(float)
        return gradient, scaled @ scaled.T

    def _log_loss(self, logits: np.ndarray) -> float:
        """Return the weighted sum of the binary log-losses of these logits against the true labels.

        `logits` is flat, with an element for each sampled pair of a document and a label.
        """
        losses = np.logaddexp(np.float32(0), logits) - self._is_true * logits
        return float((self._pair_weights * losses).sum(dtype=float))
