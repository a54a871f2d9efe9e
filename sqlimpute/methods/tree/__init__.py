"""Trees and forests, grown in the database."""
