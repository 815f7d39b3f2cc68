"""What users hold and call. It checks their arguments, and makes one call down."""
