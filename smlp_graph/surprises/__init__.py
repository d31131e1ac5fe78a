"""What was least expected in a span, given the forecasts from its start."""
