"""What users hold: quantities, operators and the results of passes."""
