"""The dependency graph of a derivation, its exports and its pictures."""
