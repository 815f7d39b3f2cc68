"""Modes, and normal-ordered polynomials in their ladder operators."""
