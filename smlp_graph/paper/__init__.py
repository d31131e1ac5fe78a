"""The SMLP paper: its metrics, mutual information, MLP and Borda. No I/O and no printing."""
