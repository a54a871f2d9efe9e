"""Keeps a planner from reordering joins across a stage."""

from sqlimpute.compiler.workspace import Relation, Workspace


def fenced(ws: Workspace, relation: Relation) -> Relation:
    """The stage as a table, whose size the planner then knows.

    After a few joins PostgreSQL expects one row, and may join donors to recipients on their class alone, which is
    quadratic. Spark keeps the order of inner joins, and there a table would only cost a job. It does put off a
    `not exists` until after them, so such a stage needs `ws.stored` before a join that multiplies its rows.
    """
    return relation if ws.dialect.distributed else ws.stored(relation)
