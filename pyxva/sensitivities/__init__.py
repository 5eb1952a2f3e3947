"""How the adjustments move with the market: one backward pass, and a small move of each quote."""
