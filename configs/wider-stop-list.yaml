# The wider study once more, with an English stop list as the paper has one.
extends: wider
name: wider-stop-list

terms:
  stop_words: english         # scikit-learn's 318; the paper's 823 are not available
