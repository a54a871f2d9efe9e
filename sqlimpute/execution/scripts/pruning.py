"""Shortens the stages of one query, so that a person can review them. It changes no row of the result.

Columns are followed by name alone. Wherever that is not enough to be sure, all of them stay.
"""

from collections.abc import Collection, Iterator, Mapping

from sqlglot import exp

from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.compiler.workspace import Relation

# The columns that are read of a relation. None stands for all of them.
Wanted = set[str] | None


def shortened(stages: Mapping[Relation, exp.Expr], stored: Collection[Relation]) -> dict[Relation, exp.Expr]:
    """`stages` are in order, and the last is the result. A stage that repeats or only renames another is left out."""
    kept: dict[Relation, exp.Expr] = {}
    first_with: dict[tuple[str, bool], Relation] = {}
    renamed: dict[Relation, Relation] = {}
    result = list(stages)[-1]
    for name, tree in stages.items():
        for table in tree.find_all(exp.Table):
            if table.name in renamed:
                if not table.alias and any(column.table == table.name for column in tree.find_all(exp.Column)):
                    table.set("alias", exp.TableAlias(this=table.this))
                table.set("this", exp.to_identifier(renamed[table.name]))
        _tidy(tree)
        copied = _copied_table(tree)
        same = first_with.setdefault((tree.sql(TEMPLATE_DIALECT, comments=False), name in stored), name)
        if name != result and copied and copied.name in stages and name not in stored:
            renamed[name] = copied.name
        elif name != result and same != name:
            renamed[name] = same
        else:
            kept[name] = tree
    wanted: dict[str, Wanted] = {result: None}
    for name in reversed(kept):
        if name in wanted:
            _prune(kept[name], wanted[name], wanted)
            for select in list(kept[name].find_all(exp.Select)):
                _unqualify(select)
    return {name: tree for name, tree in kept.items() if name in wanted}


def _unqualify(select: exp.Select) -> None:
    """With one source and no subquery, a column needs no table's name, unless it could be taken for an alias."""
    source = select.args["from_"].this if select.args.get("from_") else None
    nodes = list(_own_nodes(select))[1:]
    if source is None or select.args.get("joins") or any(isinstance(n, exp.Select | exp.Lambda) for n in nodes):
        return
    aliases = {item.alias.lower() for item in select.expressions}
    columns = [n for n in nodes if isinstance(n, exp.Column) and len(n.parts) == 2 and n.table == source.alias_or_name]
    for column in columns:
        is_listed = column.find_ancestor(exp.Order, exp.Group, exp.Having, exp.Qualify) is None
        if not column.is_star and (is_listed or column.name.lower() not in aliases) and column.name != column.table:
            column.set("table", None)


def _copied_table(query: exp.Expr) -> exp.Table | None:
    """The table, if the query is `select * from table`."""
    if not isinstance(query, exp.Select) or _parts(query) != {"expressions", "from_"} or len(query.expressions) > 1:
        return None
    star, table = query.expressions[0], query.args["from_"].this
    is_plain = isinstance(table, exp.Table) and _parts(table) <= {"this", "alias"} and not table.alias_column_names
    return table if is_plain and isinstance(star, exp.Star) and not _parts(star) else None


def _parts(node: exp.Expr) -> set[str]:
    return {key for key, value in node.args.items() if value}


def _tidy(tree: exp.Expr) -> None:
    """Drops what templates write to stay general: needless brackets and subqueries, and `true and`."""
    for node in reversed(list(tree.walk())[1:]):  # children first
        if isinstance(node, exp.Paren):
            is_whole = isinstance(node.parent, exp.Alias | exp.Where | exp.Paren)
            is_term = isinstance(node.parent, exp.Connector) and isinstance(node.this, exp.Predicate | exp.Not)
            if is_whole or is_term or isinstance(node.this, exp.Column | exp.Boolean | exp.Case | exp.Cast):
                node.replace(node.this)
        elif isinstance(node, exp.And) and exp.true() in (node.this, node.expression):
            other = node.expression if node.this == exp.true() else node.this
            node.replace(other if isinstance(node.parent, exp.Connector | exp.Where | exp.Join) else exp.paren(other))
        elif (
            isinstance(node, exp.Coalesce) and node.expressions == [exp.null()] and isinstance(node.this, exp.Column)
        ) or (
            isinstance(node, exp.Alias) and isinstance(node.this, exp.Column) and node.this.this == node.args["alias"]
        ):
            node.replace(node.this)
        elif isinstance(node, exp.Where) and node.this == exp.true() and isinstance(node.parent, exp.Select):
            node.pop()
        elif isinstance(node, exp.Cast) and type(node.this) is type(node) and node.this.to == node.to:
            node.replace(node.this)
        elif _is_source(node) and _parts(node) == {"this", "alias"} and (table := _copied_table(node.this)):
            node.replace(exp.Table(this=table.this, alias=node.args["alias"]))


def _is_source(node: exp.Expr) -> bool:
    return isinstance(node, exp.Subquery) and isinstance(node.parent, exp.From | exp.Join) and node.arg_key == "this"


def _prune(query: exp.Expr, wanted: Wanted, of_tables: dict[str, Wanted]) -> None:
    """Drops the query's columns that are not wanted, and notes in `of_tables` what it then reads."""
    if isinstance(query, exp.Select):
        wanted = None if _needs_all(query) else wanted
        if wanted is not None:
            _drop_columns(query, wanted)
        for source in filter(None, [query.args.get("from_"), *query.args.get("joins", [])]):
            _read(source.this, _wanted_of(source.this, query, wanted), of_tables)
    for node in _own_nodes(query):
        if node is not query and isinstance(node, exp.Select | exp.SetOperation) and not _within_other(node, query):
            _prune(node, None, of_tables)
    own = query.args.get("with_")
    for cte in reversed(own.expressions if own else []):
        is_opaque = (own and own.args.get("recursive")) or cte.alias_column_names
        _prune(cte.this, None if is_opaque else of_tables.get(cte.alias, set()), of_tables)


def _within_other(node: exp.Expr, query: exp.Expr) -> bool:
    return node.find_ancestor(exp.Select, exp.SetOperation) is not query


def _read(source: exp.Expr, wanted: Wanted, of_tables: dict[str, Wanted]) -> None:
    if _is_source(source) and isinstance(source.this, exp.Select | exp.SetOperation):
        _prune(source.this, wanted, of_tables)
    elif isinstance(source, exp.Table) and isinstance(source.this, exp.Identifier):
        earlier = of_tables.get(source.name, set())
        of_tables[source.name] = None if wanted is None or earlier is None else earlier | wanted
    else:
        of_tables.update({table.name: None for table in source.find_all(exp.Table)})


def _own_nodes(query: exp.Expr) -> Iterator[exp.Expr]:
    """Its nodes, but for those of its own `with` and of the subqueries in its own `from`."""

    def is_apart(node: exp.Expr) -> bool:
        is_own_source = _is_source(node) and node.parent is not None and node.parent.parent is query
        return is_own_source or (isinstance(node, exp.With) and node.parent is query)

    return query.walk(prune=is_apart)


def _needs_all(select: exp.Select) -> bool:
    group, order = select.args.get("group"), select.args.get("order")
    keys = [*(group.expressions if group else []), *(key.this for key in (order.expressions if order else []))]
    is_by_place = any(key.is_int or isinstance(key, exp.Var) for key in keys)
    return bool(select.args.get("distinct") or (group and group.args.get("all")) or is_by_place)


def _drop_columns(select: exp.Select, wanted: set[str]) -> None:
    for item in reversed(select.expressions[:]):  # a column may read the alias of one before it
        name = item.alias_or_name.lower()
        if item.is_star or name in wanted or len(select.expressions) == 1 or _decides_rows(item, select):
            continue
        others = [node for node in _own_nodes(select) if isinstance(node, exp.Column) and not node.table]
        inside = set(map(id, item.find_all(exp.Column)))
        if not any(node.name.lower() == name and id(node) not in inside for node in others) or (
            isinstance(item, exp.Column) and not select.args.get("order")
        ):
            item.pop()


def _decides_rows(item: exp.Expr, select: exp.Select) -> bool:
    """An unnest multiplies the rows, and the last aggregate of a query with no groups makes them one."""
    if item.find(exp.Explode, exp.Unnest, exp.GenerateSeries, exp.Anonymous, exp.Columns):
        return True
    if select.args.get("group") or not item.find(exp.AggFunc):
        return False
    return not any(
        other is not item and other.find(exp.AggFunc) and not other.find(exp.Window, exp.Select)
        for other in select.expressions
    )


def _wanted_of(source: exp.Expr, select: exp.Select, wanted: Wanted) -> Wanted:
    alias, joins = source.alias_or_name.lower(), select.args.get("joins", [])
    if source.alias_column_names or source.args.get("pivots") or any(join.method for join in joins):
        return None
    names = {name.name.lower() for join in joins for name in join.args.get("using") or []}
    for node in _own_nodes(select):
        if isinstance(node, exp.Columns):
            return None
        if isinstance(node, exp.Star) and not isinstance(node.parent, exp.Count):
            item = node.parent if isinstance(node.parent, exp.Column) else node
            if item.text("table").lower() not in ("", alias) or (item is node and item.parent_select is not select):
                continue
            if wanted is None or _parts(node) or item.parent is not select:
                return None
            names |= wanted
        elif isinstance(node, exp.Column):
            if not node.table and node.name.lower() == alias:  # perhaps the whole row
                return None
            # The first part of a longer name may be a column that holds a struct.
            names |= {part.name.lower() for part in (node.parts if node.table.lower() == alias else node.parts[:1])}
    return names
