"""sqlimpute explain."""

import itertools
import textwrap
from typing import Annotated

from typer import Argument, Option

from sqlimpute.cli import diagnostic_output as output
from sqlimpute.cli import options


def command(
    spec: options.SpecPath,
    key: Annotated[list[str], Argument(metavar="KEY...", help="The record's key columns, and then its period.")],
    db: options.Database = None,
    imputation: Annotated[int, Option(help="Which copy to explain.")] = 1,
    seed: options.Seed = None,
    source: options.SourceName = None,
    params: options.Params = None,
    as_json: output.AsJson = False,
) -> None:
    """Say why each cell of one record has its value."""
    from sqlimpute.cli.display import print_warnings, printable
    from sqlimpute.diagnostics.explanation import explain

    with explain(
        options.load_spec(spec, source=source, seed=seed, params=params), key, db, imputation=imputation
    ) as result:
        if as_json:
            output.show(result, as_json=True)
            return
        lines = result["explanation"].arrow().to_pylist()
        for (variable, value), group in itertools.groupby(lines, key=lambda line: (line["variable"], line["value"])):
            heading = f"{variable} = {'NULL' if value is None else value}" if variable else "The whole record"
            print(printable(heading))
            for line in group:
                print(
                    textwrap.fill(printable(line["explanation"]), 100, initial_indent="  - ", subsequent_indent="    ")
                )
        if not lines:
            print("No step changes this record.")
        print_warnings(result.warnings)
