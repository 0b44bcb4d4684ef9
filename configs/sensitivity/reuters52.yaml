# Reuters-52 with one setting changed at a time.
version: 1
extends: reuters52
name: sensitivity/reuters52
details: false
case_study: null

variants:
  full-vocabulary:
    description: binary tasks use every term
    weighting.vocabulary: full
  icf-eq5:
    description: tf.icf by Eq. 5
    weighting.icf: eq5
  log-odds-add-half:
    description: the odds ratio adds 0.5 to each count
    weighting.log_odds: add-half
  counted-votes:
    description: kNN counts its votes
    classifiers.knn.votes: count
  libsvm-grid:
    description: LIBSVM's 11 × 10 grid for the RBF search
    classifiers.svm_rbf.c: [0.03125, 0.125, 0.5, 2, 8, 32, 128, 512, 2048, 8192, 32768]
    classifiers.svm_rbf.gamma: [0.000030517578125, 0.0001220703125, 0.00048828125, 0.001953125,
                                0.0078125, 0.03125, 0.125, 0.5, 2, 8]
  all-pairs:
    description: McNemar on every document × category decision
    significance.pairs: all
  idf-unnormalised:
    description: kNN takes idf's vectors unnormalised, and goes by dot products
    weighting.knn_unnormalised: [idf]
