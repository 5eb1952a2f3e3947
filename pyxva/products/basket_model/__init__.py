"""A basket option's value: a formula, and the network that corrects it."""
