# 20 Newsgroups: Tables 7 and 12 of Wang and Zhang.
version: 1
name: 20ng
seed: 0

corpus:
  name: 20ng
  posts: {subject: keep, quotes: keep, cross_posts: keep}   # each may be keep or remove

terms:
  stop_words: english         # scikit-learn's 318 words; the paper's 823 are not available
  stemming: none
  digits: false               # a term is a run of two or more letters
  min_count: 2                # a term must occur twice in the training part

split:
  method: stratified
  test_share: 0.33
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
