"""A problem as it is stated: its fields, walls and data."""
