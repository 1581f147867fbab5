"""What a user states about paths: monoids, limits on them, and the cost."""
