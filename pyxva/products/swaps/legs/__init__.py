"""From the rows of `swaps` to their payments: periods first, and then the terms of each."""
