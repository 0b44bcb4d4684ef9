version: 1
name: study
corpora:
  - ../c6d790a/texts.csv
  - {path: two-columns.csv, text: [subject, body]}
split: {trials: 3}
tasks:
  multiclass: {schemes: [tf.idf, tf.icf, tf.rf], classifiers: [svm-ovr, centroid]}
