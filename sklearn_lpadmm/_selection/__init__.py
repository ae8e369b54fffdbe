"""Walking a penalty with warm starts, and choosing its value."""
