"""The transformations H -> U H U†, as rewrites of matrix entries."""
