"""sqlimpute compile."""

from typing import Annotated

from typer import Option

from sqlimpute.cli import options


def command(
    spec: options.SpecPath,
    db: options.Database = None,
    dialect: Annotated[str | None, Option(help="duckdb, postgres or spark. Default: that of --db.")] = None,
    dbt: Annotated[bool, Option("--dbt", help="Print a dbt model instead of a script.")] = False,
    table: Annotated[str, Option(help="The table that the dbt model builds.")] = "data",
    seed: options.Seed = None,
    source: options.SourceName = None,
    params: options.Params = None,
    output: options.OutputPrefix = None,
) -> None:
    """Print a spec as plain SQL that needs no Python."""
    from sqlimpute.execution.scripts import compile

    document = options.load_spec(spec, source=source, seed=seed, output=output, params=params)
    print(compile(document, db, dialect=dialect, dbt=dbt and table), end="")
