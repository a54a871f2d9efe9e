"""Keeps a planner from reordering joins across a stage."""

from sqlimpute.compiler.workspace import Relation, Workspace


def fenced(ws: Workspace, relation: Relation) -> Relation:
    """The stage as a table, whose size the planner then knows.

    After a few joins PostgreSQL expects one row, and may join donors to recipients on their class alone, which is
    quadratic. Spark joins in the order written, and there a table would only cost a job.
    """
    return relation if ws.dialect.distributed else ws.stored(relation)
