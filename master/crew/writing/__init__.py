"""The files that a solve leaves behind."""
