"""Recovery from samples that cannot be trusted: Gaussian noise, and outliers that nobody marked."""
