"""From a graph to calibrated models: the split, negatives, examples and calibration."""
