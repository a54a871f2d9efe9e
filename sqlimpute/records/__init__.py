"""The records inside the database: where they come from, their state between steps, and the output tables."""
