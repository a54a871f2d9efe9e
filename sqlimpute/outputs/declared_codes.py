"""Warns of imputed cells in which the file had a missing code that the spec says nothing of."""

from sqlimpute.binding.codes import as_number, is_among
from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.workspace import Workspace
from sqlimpute.outputs.tables import Output

_CODES_SHOWN = 6


def warn_of_unlisted_codes(ws: Workspace, job: Job, audit: Output) -> None:
    """Such a code may mean that the question did not apply."""
    unlisted = {
        field: {code for code in field.declared.codes if not is_among(code, field.rules.missing)}
        for field in job.scope.targets
    }
    fields = [field for field, codes in unlisted.items() if codes]
    if not fields or not ws.live:
        return
    counts: dict[str, dict[str, int]] = {}
    codes = sorted(set().union(*unlisted.values()))
    for name, code, cells in sorted(ws.fetch("outputs/checks:imputed_codes", audit=audit.relation, codes=codes)):
        counts.setdefault(name, {})[code] = cells
    for field in fields:
        found = {code: cells for code, cells in counts.get(field.name, {}).items() if code in unlisted[field]}
        if found:
            shown = ", ".join(_described(field, code) for code in list(found)[:_CODES_SHOWN])
            ws.warn(
                f"{sum(found.values()):,} cell(s) of '{field.name}' were imputed where the file has a missing code "
                f"that the spec does not list: {shown}{', ...' * (len(found) > _CODES_SHOWN)}. Put those that mean no "
                f"answer under variables.{field.name}.missing, and rule out any other with `applies`."
            )


def _described(field: Field, code: str) -> str:
    labels, number = field.declared.value_labels, as_number(code)
    label = labels.get(code) or labels.get(code[1:] if number is None else number)
    return f"{code} ({label})" if label else code
