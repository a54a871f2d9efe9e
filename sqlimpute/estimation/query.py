"""The user's own statistic: a SELECT over `data`, which is run once for each domain, copy and replicate."""

from collections.abc import Sequence

from sqlglot import exp

from sqlimpute.binding.fields import Field
from sqlimpute.binding.job import Job
from sqlimpute.compiler.parsing import parse_query
from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.types import NUMBER_KINDS
from sqlimpute.compiler.workspace import Check, Relation
from sqlimpute.errors import DataError, EngineError, SpecError
from sqlimpute.estimation.sample import Sample
from sqlimpute.estimation.statistic import Part, Point, Statistic
from sqlimpute.records.state import FILLED

MAX_RUNS = 10_000
WEIGHT = "final_weight"
_RUNS_AT_ONCE = 25

# A domain, a copy and perhaps a replicate. None stands for the only one there is.
Group = Sequence[int | None]


class Query(Statistic):
    gives_variance = True
    # What a query depends on is not known.
    is_spread_dependent = False

    def __init__(self, text: str, job: Job) -> None:
        super().__init__([])
        tree = job.scope.params.filled(_checked(parse_query(text)))
        self.sql = tree.sql(TEMPLATE_DIALECT, comments=False)
        # Whether its variance is only there because one is required.
        self.makes_up_variance = any(map(_is_zero_variance, tree.selects))
        named = {identifier.name for identifier in tree.find_all(exp.Identifier)}
        takes_all = any(select.is_star for select in tree.find_all(exp.Select))
        source = [field for field in job.scope.with_derived if takes_all or field.name.lower() in named]
        flagged = [field for field in job.scope.targets if takes_all or _flag(field) in named]
        # Of the source's columns only those that are asked for are staged.
        self._source = {field.name.lower(): job.scope.field(field.name) for field in reversed(source)}
        self._flagged = {_flag(field): field for field in flagged}
        self.fields = [field for field in source if field.name.lower() in named]
        self.reads_weight = WEIGHT in named and WEIGHT not in self._source

    @property
    def columns_needed(self) -> set[Field]:
        return {*self._source.values(), *self._flagged.values()}

    def columns(self, weight: str, copy: str) -> dict[str, str]:
        """SQL for each column of `data`."""
        flags = {
            name: render("estimation/query:is_imputed", field=f, filled=FILLED) for name, f in self._flagged.items()
        }
        return {WEIGHT: weight, "imputation": copy, **flags, **{name: f.usable for name, f in self._source.items()}}

    def check(self, job: Job) -> None:
        """Has the embedded engine's binder judge the query, on a table with no rows."""
        types = {WEIGHT: "DOUBLE", "imputation": "INTEGER", **dict.fromkeys(self._flagged, "BOOLEAN")}
        types |= {name: "VARCHAR" if field.kind == "other" else field.type for name, field in self._source.items()}
        try:
            columns = job.inputs.scratch.describe(render("estimation/query:probe", query=self.sql, types=types))
        except EngineError as error:
            cause = " ".join(str(error).split("Error: ", 1)[-1].split("\nCandidate")[0].split("\nLINE")[0].split())
            raise SpecError(f"the query cannot be computed: {cause}") from None
        numbers = {column.name for column in columns if column.kind in NUMBER_KINDS}
        if absent := [name for name in ("estimate", "variance") if name not in numbers]:
            raise SpecError(f"the query gives no number called `{absent[0]}`. Select ... as estimate, ... as variance.")
        job.scope.dialect.translate(self.sql)

    def point(self, sample: Sample) -> Point:
        return _Answers(self, sample)


class _Answers(Point):
    def __init__(self, query: Query, sample: Sample) -> None:
        self.sample, self.ws, self._query = sample, sample.ws, query
        self._answers = self._run(sample.rows, {"domain_id": "domain_id", "copy_id": "copy_id"}, "weight")
        self.cells = self.ws.view("cells", "estimation/query:without_variance", answers=self._answers)
        self.sizes = sample.sizes()
        self.ws.require(
            self._check("several", "gives several rows for", "Aggregate to one row, and put domains in `by`."),
            self._check("negative", "gives a negative variance for", "Correct its formula."),
        )

    def linearised(self) -> Part:
        return self._answers

    def again(self, rows: Relation) -> Relation:
        keys = {"domain_id": "domain_id", "copy_id": "original_id", "replicate": "replicate"}
        return self._run(rows, keys, "replicate_weight")

    def _run(self, rows: Relation, keys: dict[str, str], weight: str) -> Relation:
        columns = self._query.columns(weight, keys["copy_id"])
        data = self.ws.table("data", "estimation/query:data", rows=rows, columns=columns, keys=list(keys.values()))
        groups = self._groups(data, list(keys))
        options = {"query": self._query.sql, "names": list(columns), "data": data, "keys": list(keys)}
        parts = [
            self.ws.table("answers", "estimation/query:answers", groups=groups[i : i + _RUNS_AT_ONCE], **options)
            for i in range(0, len(groups), _RUNS_AT_ONCE)
        ]
        self.ws.drop(data)
        return self.ws.union("answers", parts)

    def _groups(self, data: Relation, keys: Sequence[str]) -> list[Group]:
        job, subject = self.sample.records.job, f"Estimate {self.sample.name}"
        if not self.ws.live:
            if self.sample.domains.by or job.period or job.implicate or "replicate" in keys:
                raise SpecError(
                    f"{subject}: the query runs once for each domain, period, implicate and replicate, "
                    "which a script cannot list. Use `run`, or drop it."
                )
            return [(None, copy + 1) for copy in range(job.spec.imputations)]
        groups: list[Group] = list(self.ws.fetch("estimation/query:groups", data=data, keys=keys))
        if len(groups) > MAX_RUNS:
            raise DataError(
                f"{subject}: the query would run more than {MAX_RUNS:,} times. Use fewer domains or replicates."
            )
        return groups or [[None] * len(keys)]

    def _check(self, macro: str, problem: str, remedy: str) -> Check:
        offenders = self.sample.domains_where(self._answers, f"estimation/query:{macro}")
        return Check(offenders, f"Estimate {self.sample.name}: the query {problem}", remedy)


def _flag(field: Field) -> str:
    return f"{field.name.lower()}_imputed"


def _is_zero_variance(column: exp.Expr) -> bool:
    value = column.unalias()
    while isinstance(value, exp.Cast | exp.Paren):
        value = value.this
    return column.alias == "variance" and value.is_number and not value.to_py()


def _checked(tree: exp.Query) -> exp.Query:
    """The query with every name in lower case and quoted, as `data` has them, so that case matters on no engine."""
    for identifier in tree.find_all(exp.Identifier):
        identifier.set("this", identifier.name.lower())
        identifier.set("quoted", True)
    own = {cte.alias for cte in tree.find_all(exp.CTE)}
    for table in tree.find_all(exp.Table):
        if not isinstance(table.this, exp.Identifier) or table.db or table.name not in {"data", *own}:
            raise SpecError(
                f"the query reads {table.sql(TEMPLATE_DIALECT)}. "
                "It may read only `data`: join other tables in `source`."
            )
    return tree
