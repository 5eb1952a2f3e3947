"""Payoffs that are written as formulas. They have no closed form, and are valued by simulation and regression."""
