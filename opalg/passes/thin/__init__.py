"""Strict series of a large matrix of numbers, as products of its array with thin blocks."""
