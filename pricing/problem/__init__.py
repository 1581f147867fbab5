"""What is to be solved, as plain data: frozen, picklable, and apart from all working state. It always minimises."""
