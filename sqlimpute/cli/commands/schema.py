"""sqlimpute schema."""


def command() -> None:
    """Print the spec's JSON Schema, for editors."""
    import json

    import sqlimpute.steps  # noqa: F401
    from sqlimpute.spec.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
