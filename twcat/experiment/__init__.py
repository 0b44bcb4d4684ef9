"""A config to units of work: the dataset, its splits, the plan and the cache."""
