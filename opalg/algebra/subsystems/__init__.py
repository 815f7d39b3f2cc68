"""The kinds of subsystem, one class each."""
