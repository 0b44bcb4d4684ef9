# The paper's question, asked of eleven corpora: every scheme with four classifiers at their defaults.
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

terms:                        # single words, as the paper's, but with no stop list
  stop_words: none
  digits: false               # so reuters52 has the same counts from either of its sources

split:
  method: auto                # each corpus's own split; la12 has none, and gets folds
  trials: 5

tasks:
  multiclass:                 # with no list of schemes, all take part
    classifiers: [svm-ovr, knn, centroid, naive-bayes]

significance:
  against: baseline           # McNemar's test of each scheme with tf.idf; or all pairs
