"""Metrics, mutual information, layer signs, MLP and Borda. Pure: no I/O and no printing."""
