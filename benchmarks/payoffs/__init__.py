"""Payoffs that are written as formulas: their accuracy and their speed. See docs/payoffs.md."""
