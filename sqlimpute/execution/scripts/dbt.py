"""One of a job's tables as a dbt model: a single query, in which each work table is a materialised stage.

A distributed engine cannot materialise a stage inside a query, so there the model's hooks make and drop the tables.
"""

import re
from collections.abc import Mapping

from sqlimpute.binding.job import Job
from sqlimpute.compiler.parsing import parse_table
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import SpecError, suggest
from sqlimpute.execution.scripts.offline import Offline, as_comment
from sqlimpute.outputs.tables import Output
from sqlimpute.version import __version__

# Names that stand in for dbt's own while the SQL is translated.
_SOURCE, _WORK = "sqlimpute_dbt_source", "sqlimpute_dbt_work"


class DbtModel(Offline):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._stored: set[Relation] = set()
        self._checks: list[Check] = []
        self._reference = None
        source = job.source
        if job.spec.source.name and (source.tables or source.name in job.inputs.tables):
            names = [part.name for part in parse_table(source.name).parts][-2:]
            self._reference = f"{'source' if len(names) == 2 else 'ref'}({', '.join(map(repr, names))})"
            job.inputs.substitute(source, self.view("source", "compiler/basics:everything", relation=_SOURCE))

    def require(self, *checks: Check) -> None:
        self._checks += checks

    def text(self, outputs: Mapping[str, Output], table: str) -> str:
        if table not in outputs:
            raise SpecError(f"The job has no table '{table}' to make a model of. {suggest(table, outputs)}")
        failures = self.view("failures", "execution/scripts/checks", checks=self._checks)
        options = {"relation": outputs[table].relation, "failures": failures, "dialect": self.dialect}
        query = render("execution/scripts/dbt:checked", **options)
        work = self._made_by_hooks(query) if self.dialect.distributed else {}
        options = {"version": __version__, "table": as_comment(table), "query": self._for_dbt(self.statement(query))}
        return (
            render(
                "execution/scripts/dbt:model",
                warnings=map(as_comment, self.warnings),
                work=work,
                dialect=self.dialect,
                **options,
            )
            + "\n"
        )

    def _made_by_hooks(self, query: str) -> dict[str, str]:
        """Each work table that the query needs, with its own query. From now on its stage reads that table."""
        work = {}
        for stage in self._views_read_by(query):
            if stage in self._stored:
                work[self._for_dbt(_WORK + stage)] = self._for_dbt(self.statement(self._views[stage]))
                self._views[stage] = render("compiler/basics:everything", relation=_WORK + stage)
        return work

    def _for_dbt(self, query: str) -> str:
        # dbt renders the model with Jinja, which must leave users' text alone.
        query = re.sub(r"\{(?=[{%#])", "{{ '{' }}", query).replace(_SOURCE, f"{{{{ {self._reference} }}}}", 1)
        return query.replace(_WORK, "{{ this.schema }}.{{ this.identifier }}__work")

    def _store(self, view: Relation) -> Relation:
        self._stored.add(view)
        return view

    def _hint(self, name: Relation) -> str:
        return "materialized " if name in self._stored and not self.dialect.distributed else super()._hint(name)
