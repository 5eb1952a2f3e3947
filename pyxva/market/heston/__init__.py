"""Stochastic vol today: Heston's formula, its fit to quotes, and its finite-difference scheme."""
