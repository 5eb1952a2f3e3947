"""Payoffs that are written as tables of dates and formulas."""
