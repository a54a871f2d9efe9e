"""sqlimpute check."""

from sqlimpute.cli import options


def command(
    spec: options.SpecPath,
    db: options.Database = None,
    source: options.SourceName = None,
    output: options.OutputPrefix = None,
) -> None:
    """Check a spec against its source's columns, and its edits against each other, without running it."""
    from sqlimpute.cli.display import print_warnings
    from sqlimpute.edits.review import review_edits
    from sqlimpute.session import open_session

    with open_session(options.load_spec(spec, source=source, output=output), db) as session:
        job = session.job
        notes = review_edits(job)
        counts = {"edits": len(job.edits), "steps": len(job.spec.steps), "estimates": len(job.spec.estimates)}
        print(f"{spec} is valid. " + ", ".join(f"{name}: {count}" for name, count in counts.items()) + ".")
        print_warnings([*job.warnings, *notes])
