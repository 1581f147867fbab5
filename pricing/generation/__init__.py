"""From dual values to columns and bounds, for any master."""
