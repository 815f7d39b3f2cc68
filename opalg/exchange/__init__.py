"""Tables and saved graphs in; SymPy, NumPy, SciPy and QuTiP in and out."""
