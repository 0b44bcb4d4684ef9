# `twcat run config.yaml` repeats this comparison. Paths are relative to this file.
version: 1
name: texts
seed: 0
corpus: {path: ../texts.csv}
terms: {stop_words: none, stemming: none, digits: true, ngrams: 2, min_count: 1, min_phrase_count: 2}
split: {method: auto, trials: 5, test_share: 0.25, skew: 0.0}
weighting: {tf: default, pooling: max, vocabulary: full, icf: eq6, log_odds: at-least-one}
tasks:
  multiclass:
    schemes: [tf.idf, tf.icf, tf.bdc@log]
    classifiers: [svm-ovr, knn, centroid]
classifiers:
  svm_linear: {c: 1.0, tolerance: 0.001}
  svm_rbf:
    c: [2.0, 8.0, 32.0, 128.0]
    gamma: [0.03125, 0.125, 0.5]
    folds: 5
    tolerance: 0.001
  svm_ovr: {c: 1.0, class_weight: none, tolerance: 0.01}
  knn: {k: 10, votes: similarity}
significance: {level: 0.01, pairs: true-category}
comparison: {measure: macro_f1, level: 0.05}
details: true
