"""Sweeps, zeros and plots, on functions of the parameters."""
