"""The payoffs table, the trades that hold its payoffs, and the templates."""
