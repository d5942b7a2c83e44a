"""Estimators of radio imperfections, on arrays, and stored radio profiles."""
