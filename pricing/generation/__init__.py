"""From dual values to columns, for any master. Costs here are those of a minimisation: cost less profit."""
