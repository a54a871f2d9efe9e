"""From templates and user expressions to statements in an engine's dialect."""
