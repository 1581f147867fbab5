"""From plain Python functions to cached machine code."""
