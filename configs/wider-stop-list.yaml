# The wider study with an English stop list, because the paper uses one.
extends: wider
name: wider-stop-list

terms:
  stop_words: english         # scikit-learn's 318 words; the paper's 823 are not available
