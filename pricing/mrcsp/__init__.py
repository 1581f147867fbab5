"""The `mrcsp` command: OR-Library path problems, and the instance families of the paper."""
