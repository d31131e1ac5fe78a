"""From a matrix of features to log-odds. Knows nothing of networks."""
