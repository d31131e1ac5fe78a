"""Forecasts of players' activity: how much to expect of each, and who will go quiet."""
