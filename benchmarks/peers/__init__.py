"""Whole forecasts by other tools, beside ours."""
