"""Readings of an expression graph: numbers, machine code, exact fractions and formulas."""
