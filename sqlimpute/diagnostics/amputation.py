"""Chooses reported cells to blank. A draw depends on the seed, the variable and the key, so specs share the choice."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlimpute.binding.fields import Expr, Field
from sqlimpute.compiler.cumulative import cumulative_sums
from sqlimpute.compiler.random import stream
from sqlimpute.compiler.templates import render
from sqlimpute.compiler.workspace import Check, Relation, Workspace
from sqlimpute.records.classes import Classes
from sqlimpute.records.state import Change, Records, State

# The states in which a cell still holds what was reported.
AS_REPORTED = (int(State.GIVEN), int(State.EXCLUDED))


def copies_table(ws: Workspace, count: int) -> Relation:
    return ws.values("copies", {"copy_id": "integer"}, [(number + 1,) for number in range(count)])


def streams_table(ws: Workspace, seed: int, name: str, rounds: int) -> Relation:
    """One row per round of amputation: round_id, and the constants k1 to k4 of its draws."""
    types = {"round_id": "integer", **{f"k{place}": "bigint" for place in (1, 2, 3, 4)}}
    return ws.values("streams", types, [(n, *stream(seed, "hide", name, n)) for n in range(1, rounds + 1)])


def blanked(cells: Relation, field: Field, ws: Workspace) -> Change:
    """Makes `cells` (row_id, copy_id) look as if they had never been reported."""
    return Change(ws.view("blanked", "diagnostics/amputation:blanked", cells=cells, field=field), [field])


@dataclass(frozen=True)
class Mechanism:
    """How values go missing: at random, in proportion to `propensity`, and in a fixed share of each class of `by`."""

    seed: int
    by: Sequence[Expr]
    propensity: Expr | None
    together: bool

    def candidates(self, records: Records, field: Field) -> Relation:
        """One row per reported cell: its class and that class's `size`, and its `share` of the class's propensity."""
        ws = records.ws
        options = {"records": records.current, "field": field, "states": AS_REPORTED, "propensity": self.propensity}
        rows = ws.view("reported", "diagnostics/amputation:reported", **options)
        if self.propensity:
            problem = f"The propensity `{self.propensity.text}` is missing, negative or infinite"
            offenders = ws.view("unusable", "diagnostics/amputation:bad_propensity", rows=rows, job=records.job)
            ws.require(Check(offenders, problem, "Give every reported cell a number of 0 or more."))
        totals = {name: render(f"diagnostics/amputation:{name}") for name in ("size", "mean_propensity", "class_hash")}
        classes = Classes(records, rows, self.by, totals)
        members = classes.members("members")
        return ws.table("candidates", "diagnostics/amputation:candidates", members=members, classes=classes.table)

    def amputate(self, ws: Workspace, candidates: Relation, field: Field, rate: float, rounds: int) -> Relation:
        """row_id and round_id of each hidden cell."""
        streams = streams_table(ws, self.seed, "" if self.together else field.name, rounds)
        drawn = ws.view("drawn", "diagnostics/amputation:drawn", candidates=candidates, streams=streams, rate=rate)
        if not self.by:
            return ws.table("hidden", "diagnostics/amputation:by_chance", drawn=drawn)
        queued = cumulative_sums(
            ws, drawn, partition=["round_id", "class_id"], order=["priority", "row_id"], number="place"
        )
        return ws.table("hidden", "diagnostics/amputation:by_quota", queued=queued)
