"""A graph to numbers: balls, NumPy and LLVM, under error guards. It knows no physics."""
