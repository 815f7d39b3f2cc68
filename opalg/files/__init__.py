"""Reading text however it was saved, and writing a file whole or not at all."""
