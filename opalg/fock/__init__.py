"""States, and the lazy order-graded matrices that every pass takes and returns."""
