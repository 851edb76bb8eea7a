"""The index families, one package for each rulebook."""
