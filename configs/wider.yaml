# The wider study: every scheme on eleven corpora, with four classifiers at their default settings.
version: 1
name: wider
seed: 0
details: false

corpora:                      # from the fewest categories to the most
  - mr
  - korean-hate
  - tweeteval-emotion
  - trec6
  - la12
  - thucnews
  - 20ng-bydate
  - ohsumed
  - reuters52
  - banking77
  - clinc150

terms:                        # single words as in the paper, but without a stop list
  stop_words: none
  digits: false               # this gives reuters52 the same counts from both download sources

split:
  method: auto                # each corpus's own split; la12 has none, and is cross-validated
  trials: 5

tasks:
  multiclass:                 # no schemes are listed, so all are used
    classifiers: [svm-ovr, knn, centroid, naive-bayes]

significance:
  against: baseline           # McNemar's test compares each scheme with tf.idf only
