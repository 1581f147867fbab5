"""Ways to good solutions, for any master. They prove nothing, and SCIP checks what they find."""
