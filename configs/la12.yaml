# la12: Tables 8, 9, 13 and 14 of Wang and Zhang.
version: 1
name: la12
seed: 0

corpus:
  name: la12

terms:
  stop_words: none            # la12 comes as counts of stems, without stop words
  stemming: none
  min_count: 1

split:
  method: stratified          # each category has the same share of test documents
  test_share: 0.25
  trials: 10

weighting:
  icf: eq6                    # eq6 is log(1 + |C|/cf), and eq5 is log(|C|/cf)
  log_odds: at-least-one      # raises a, b, c and d to 1; add-half adds 0.5 to each
  vocabulary: positive        # a binary task uses only its category's terms; full uses all

tasks:
  multiclass:
    schemes: [tf, idf, tf.idf, tf.icf]
    classifiers: [svm-rbf, svm-linear, knn, centroid]
  binary:
    schemes: [icf-based, tf.rf, prob-based, tf.logOR, tf.chi2, tf.gr, tf.ig, tf.icf, tf.idf]
    classifiers: [svm-linear, knn, centroid]

classifiers:
  svm_linear: {c: 1, tolerance: 0.001}
  svm_rbf:                    # the paper does not give its grid
    c: [2, 8, 32, 128]
    gamma: [0.03125, 0.125, 0.5]
    folds: 5
    tolerance: 0.001
  knn: {k: 10, votes: similarity}   # with count, all votes are equal

significance:
  level: 0.01
  pairs: true-category        # McNemar's test compares the decisions for the true category
