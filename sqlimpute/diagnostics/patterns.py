"""Which variables go missing together."""

from collections.abc import Sequence

from sqlimpute.binding.fields import Field
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.outputs.tables import Output

MOST_PATTERNS = 100


def patterns_table(ws: Workspace, records: Relation, fields: Sequence[Field]) -> Output:
    """The commonest patterns. In `pattern`, each of `fields` has a 1 where it is missing."""
    commonest = ws.table("patterns", "diagnostics/patterns", records=records, fields=fields, most=MOST_PATTERNS)
    return Output(commonest, ["position"])
