"""A blend of classifiers: how it scores, explains itself and is stored."""
