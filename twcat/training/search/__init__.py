"""Choose the members of a blend and their shares from out-of-fold scores, and fit them."""
