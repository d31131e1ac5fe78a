"""From a state, a layer and some pairs or players, to a matrix with named columns."""
