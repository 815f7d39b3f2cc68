"""The .ham language: reading, parsing and interpreting models."""
