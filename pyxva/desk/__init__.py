"""The netting sets of a book together: which networks serve each, their training, and their results by key."""
