"""The standardised approach to CVA capital (Basel MAR50.27 to 50.77, as revised in July 2020)."""
