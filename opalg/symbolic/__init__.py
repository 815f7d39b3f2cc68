"""A graph to formulas: fractions, short forms, SymPy, LaTeX and source. It knows no physics."""
