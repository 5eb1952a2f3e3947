"""The search for the strikes and weights that meet one request."""
