"""A folder for each family of methods, with a file for each method beside what only that family uses."""
