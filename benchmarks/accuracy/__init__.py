"""How good the forecasts are, on real networks."""
