"""The SVMs: one against one as in LIBSVM, one against the rest as in LIBLINEAR, and binary."""
