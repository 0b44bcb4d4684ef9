# Reuters-90: the binary schemes of Wang and Zhang on all of ModApte, which is multi-label.
version: 1
name: reuters90
seed: 0

corpus:
  name: reuters90

terms:                        # the same as for reuters52
  stop_words: english
  stemming: none
  digits: false
  min_count: 1

split:
  method: given
  trials: 1

weighting:
  vocabulary: full            # each label's classifier uses all terms

tasks:
  binary:
    schemes: [icf-based, tf.rf, prob-based, tf.logOR, tf.chi2, tf.gr, tf.ig, tf.icf, tf.idf]
    classifiers: [svm-linear, knn, centroid]

classifiers:
  svm_linear: {c: 1, tolerance: 0.001}
  knn: {k: 10, votes: similarity}

significance:
  level: 0.01                 # McNemar's test compares whether all of a document's labels are right
