"""What runs beside the tree. Each technique says when its turn has come, and the improver keeps the accounts."""
