"""Effective Hamiltonians of second-quantized models."""
