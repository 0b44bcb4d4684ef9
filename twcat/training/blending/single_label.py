"""Calibrate a blend for documents with one label: a softmax, fitted by log-loss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from twcat.model.calibration import BREAKPOINTS, SoftmaxCalibration, hinge_features
from twcat.training.blending.newton import Derivatives, minimize_by_newton, step_intercepts
from twcat.training.blending.out_of_fold import OutOfFold

# This keeps probabilities off 0 and 1 where a few documents separate, and evens out the weights.
_WEIGHT_RIDGE = 0.5
_INTERCEPT_RIDGE = 5.0
_INTERCEPT_ROUNDS = 5
# From this many held-out documents, weights may be negative and the margin piecewise linear.
_LARGE_SAMPLE = 2000
# The texts count as informative if the log-loss is below this share of the priors' log-loss.
_INFORMATIVE_LOSS_SHARE = 0.95
_PRIOR_DISCOUNTS = (0.25, 0.5)


def fit_softmax(scored: OutOfFold) -> SoftmaxCalibration:
    """Fit the softmax that combines classifiers' scores into one probability per category.

    Its weight per classifier and its intercept per category are fitted to the out-of-fold scores
    and the true labels in `scored`.
    """
    loss = SoftmaxLoss(scored)
    log_priors = np.log(scored.priors)
    margin_weights = scored.is_margin / max(1, scored.is_margin.sum())
    weights, slope_changes, intercepts, log_loss = loss.fit_all_parameters(margin_weights)
    shrinkage = scored.shrinkage(loss.loss_of_priors - log_loss)
    calibration = SoftmaxCalibration(
        weights=shrinkage * weights / scored.scales,
        intercepts=shrinkage * intercepts + (1 - shrinkage) * log_priors,
        priors=scored.priors,
        min_coverage=scored.min_coverage(),
        margin_weights=margin_weights,
        slope_changes=shrinkage * slope_changes,
    )
    if log_loss >= _INFORMATIVE_LOSS_SHARE * loss.loss_of_priors:
        return calibration  # uninformative texts must leave the priors as they are
    discount = _best_prior_discount(calibration, scored)
    return replace(calibration, intercepts=calibration.intercepts - discount * log_priors)


def _best_prior_discount(calibration: SoftmaxCalibration, scored: OutOfFold) -> float:
    """Return the share of the log priors to subtract from the intercepts for the best F1 scores.

    `calibration` is the fitted softmax whose intercepts are meant, and `scored` holds out-of-fold
    scores and true labels. Subtracting the log priors favours small categories. The result is 0 if
    that does not clearly help.
    """
    logits = calibration.logits(scored.scores)
    log_priors = np.log(calibration.priors).astype(np.float32)

    def penalised_f1(discount: float) -> float:
        predicted = (logits - discount * log_priors).argmax(axis=1)
        # A discount distorts the probabilities, so its gain must exceed the noise.
        return sum(scored.measures(predicted).values()) - 0.004 * discount

    return max((0.0, *_PRIOR_DISCOUNTS), key=penalised_f1)


class SoftmaxLoss:
    """The log-loss of a softmax over out-of-fold scores, as a function of the blend's weights.

    The parameters are a weight for each member, followed by one for the log prior. In a large and
    informative sample a weight may be negative, since the difference between two SVMs says
    something too. `members` is always a list of indices into the scored members.
    """

    def __init__(self, scored: OutOfFold) -> None:
        rows = np.flatnonzero(scored.is_learnable[scored.truth.nonzero()])
        self._is_main = scored.is_main
        self._log_priors = np.log(scored.priors)
        self.loss_of_priors = -self._log_priors[scored.truth.indices[rows]].sum()
        self._categories, category_weights = scored.shortlist_categories(rows)
        self._offsets = np.log(category_weights)
        self._scores = np.array([scores[rows, self._categories] for scores in scored.scores])
        scaled = self._scores / scored.scales.astype(np.float32)[:, None, None]
        self._features = _relative_to_true_category([*scaled, self._log_priors[self._categories]])
        self._is_large_and_informative = False
        if len(rows) >= _LARGE_SAMPLE:
            members = list(range(len(scaled)))
            _, loss = self._fit_non_negative(members, self.initial_weights(members), self._offsets)
            self._is_large_and_informative = loss < _INFORMATIVE_LOSS_SHARE * self.loss_of_priors

    def initial_weights(self, members: list[int]) -> np.ndarray:
        """Return starting parameters for combining the classifiers with the indices `members`.

        They are an equal weight for each, followed by 0.5 as the weight of the log prior.
        """
        total_weight = 2 + np.log(len(self._log_priors))
        return np.append(np.full(len(members), total_weight / len(members)), 0.5)

    def fit_weights(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        """Fit a weighted sum of the classifiers with the indices `members`, beginning at `start`.

        Return the parameters and their log-loss. The parameters are a weight for each classifier,
        followed by one for the log prior.
        """
        if self._is_large_and_informative:
            return self._fit_unconstrained(self._features[[*members, -1]], start, self._offsets)
        return self._fit_non_negative(members, start, self._offsets)

    def fit_all_parameters(
        self, margin_weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Fit a softmax over all the classifiers' scores, with an intercept for each category.

        With many documents, the logits also get a piecewise linear function of the SVMs' mean
        score, in which each classifier counts by `margin_weights`. Return the classifiers' weights,
        that function's changes of slope, the intercepts, and the log-loss.
        """
        members = list(range(len(self._scores)))
        features = self._features
        parameters = self.initial_weights(members)
        if self._is_large_and_informative:
            margins = np.tensordot(margin_weights.astype(np.float32), self._scores, 1)
            hinges = _relative_to_true_category(list(hinge_features(margins)))
            features = np.concatenate([features, hinges])
            parameters = np.append(parameters, np.zeros(len(BREAKPOINTS)))
        intercepts = np.zeros(len(self._log_priors))
        for _ in range(_INTERCEPT_ROUNDS):
            offsets = self._offsets + _relative_to_true_category([intercepts[self._categories]])[0]
            if self._is_large_and_informative:
                parameters, _ = self._fit_unconstrained(features, parameters, offsets)
            else:
                parameters, _ = self._fit_non_negative(members, parameters, offsets)
            log_loss, probabilities = _softmax_loss(features, parameters, offsets)
            is_true_category = (np.arange(len(probabilities)) == 0)[:, None]
            gradients = probabilities - is_true_category
            curvatures = probabilities * (1 - probabilities)
            stepped = step_intercepts(
                self._categories, gradients, curvatures, intercepts, _INTERCEPT_RIDGE
            )
            intercepts = (intercepts + stepped) / 2  # half a step, as all intercepts move at once
        weights, (prior_weight, *slope_changes) = np.split(parameters, [len(members)])
        return (
            weights,
            np.array(slope_changes or [0.0] * len(BREAKPOINTS)),
            prior_weight * self._log_priors + intercepts,
            log_loss,
        )

    def hessian(self, members: list[int], parameters: np.ndarray) -> np.ndarray:
        """Return the Hessian of the ridge-penalised log-loss at these `parameters`.

        They are a weight for each classifier whose index is in `members`, and one for the log
        prior.
        """
        features = self._features[[*members, -1]]
        _, probabilities = _softmax_loss(features, parameters, self._offsets)
        _, hessian = _gradient_and_hessian(features, probabilities)
        return hessian + _WEIGHT_RIDGE * np.eye(len(parameters))

    def _fit_unconstrained(
        self, features: np.ndarray, start: np.ndarray, offsets: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Fit the logits `weights · features + offsets`; return the weights and the log-loss.

        `features` is weights × categories × documents. The weights begin at `start`, and may have
        either sign.
        """

        def loss(weights: np.ndarray) -> tuple[float, Derivatives]:
            value, probabilities = _softmax_loss(features, weights, offsets)
            return value, lambda: _gradient_and_hessian(features, probabilities)

        weights = minimize_by_newton(loss, start, np.zeros(len(start)), _WEIGHT_RIDGE)
        return weights, loss(weights)[0]

    def _fit_non_negative(
        self, members: list[int], start: np.ndarray, offsets: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Fit a weight of at least 0 for each classifier whose index is in `members`.

        Return those weights, followed by one for the log prior, and the log-loss. The weights begin
        at `start`, and `offsets` are added to the logits.
        """
        features = self._features[[*members, -1]]
        is_main = np.append(self._is_main[members], False)
        n_documents = max(1, features.shape[2])

        def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
            value, probabilities = _softmax_loss(features, weights, offsets)
            gradient = features.reshape(len(weights), -1) @ probabilities.ravel()
            gradient = gradient + _WEIGHT_RIDGE * weights
            # A log barrier keeps the main members in, which raises F1 on a few hundred documents.
            main_weight = weights @ is_main + 1e-6
            value += _WEIGHT_RIDGE / 2 * weights @ weights - np.log(main_weight)
            return value / n_documents, (gradient - is_main / main_weight) / n_documents

        bounds = [*((1e-3 if main else 0.0, None) for main in is_main[:-1]), (None, None)]
        options = {"maxiter": 60, "ftol": 2e-6}
        weights = minimize(
            loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        return weights, _softmax_loss(features, weights, offsets)[0]


def _relative_to_true_category(features: list[np.ndarray]) -> np.ndarray:
    """Stack categories × documents arrays, and subtract from each its first row.

    That row holds each document's true category, whose logit thus becomes 0.
    """
    stacked = np.array(features, dtype=np.float32)
    return stacked - stacked[:, :1]


def _softmax_loss(
    features: np.ndarray, weights: np.ndarray, offsets: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return the log-loss and the probabilities for the logits `weights · features + offsets`.

    `features` is features × categories × documents, and is 0 for each document's true category.
    """
    logits = np.tensordot(weights.astype(np.float32), features, 1) + offsets
    highest = logits.max(axis=0)
    exponentials = np.exp(np.maximum(logits - highest, -40))
    sums = exponentials.sum(axis=0)
    return float((np.log(sums) + highest).sum(dtype=float)), exponentials / sums


def _gradient_and_hessian(
    features: np.ndarray, probabilities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gradient and the Hessian of a softmax's log-loss in its weights.

    `features` is weights × categories × documents, and is 0 for each document's true category.
    `probabilities` holds the current predictions, as categories × documents.
    """
    means = (features * probabilities).sum(axis=1, keepdims=True)
    centred = ((features - means) * np.sqrt(probabilities)).reshape(len(features), -1)
    return means.sum(axis=(1, 2), dtype=float), (centred @ centred.T).astype(float)
