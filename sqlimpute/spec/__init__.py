"""The spec: its models, and loading them with line numbers."""
