"""NPAD: Givens rotations that the user lists, or that are chosen, recorded and replayed."""
