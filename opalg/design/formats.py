"""The suffixes of the files that a sweep writes."""

FORMATS = ("csv", "npz")
PLOTS = ("png", "svg", "pdf")
