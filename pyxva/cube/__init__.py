"""A netting set's values on the paths, at each date and at the end of its close-out period. They add."""
