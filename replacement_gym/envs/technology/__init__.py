"""A machine that is maintained and replaced while ever better generations appear."""
