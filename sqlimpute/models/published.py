"""A model as tables of the database: <prefix>_model_manifest, and <prefix>_model_0, _1 and so on."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.compiler.parsing import parse_table
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Relation
from sqlimpute.engines.base import Engine, TableName
from sqlimpute.engines.workspace import LiveWorkspace
from sqlimpute.errors import EngineError, SpecError
from sqlimpute.execution.publish import Destination
from sqlimpute.models.manifest import Manifest, damaged
from sqlimpute.outputs.tables import Output


@dataclass(frozen=True)
class Published:
    # It differs from that of a run's tables, so that publishing those under the same `output` leaves the model alone.
    prefix: TableName

    @classmethod
    def named(cls, output: str, engine: Engine) -> "Published":
        return cls(TableName.of(parse_table(output), engine.dialect).followed_by("model"))

    def relations(self, manifest: Manifest) -> list[Relation]:
        return [self.prefix.followed_by(str(place)).sql() for place in range(manifest.table_count)]

    def write(self, ws: LiveWorkspace, to: Destination, manifest: Manifest, tables: Sequence[Relation]) -> None:
        described = ws.values("manifest", {"manifest": "varchar"}, [(manifest.to_json(),)])
        outputs = {str(place): Output(table) for place, table in enumerate(tables)}
        to.publish(ws, outputs | {"manifest": Output(ws.stored(described))})

    def read(self, ws: LiveWorkspace) -> Manifest:
        name = self.prefix.followed_by("manifest")
        try:
            rows = ws.engine.fetch(ws.statement(render("compiler/basics:everything", relation=name.sql())))
        except EngineError as error:
            raise SpecError(
                f"There is no model to read at {name}. Give the `output` of the spec that was fitted. ({error})"
            ) from error
        if len(rows) != 1:
            raise damaged(str(name), f"it has {len(rows)} rows")
        return Manifest.from_json(rows[0][0], str(name))

    def holds(self, ws: LiveWorkspace, manifest: Manifest) -> bool:
        """Whether this very model is in the workspace's database."""
        try:
            return self.read(ws).fit_id == manifest.fit_id
        except SpecError:
            return False
