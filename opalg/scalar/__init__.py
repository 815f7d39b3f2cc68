"""The expression graph that every result is a reading of. It knows no physics."""
