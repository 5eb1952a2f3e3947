"""The paths of one market: its Brownian motions, and its state at any time."""
