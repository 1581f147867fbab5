"""From pairings to a month's rosters for named members of the crew."""
