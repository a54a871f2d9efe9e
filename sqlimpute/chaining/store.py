"""The records while the chain runs.

Those that have a gap are held once for each copy, and rewritten after every draw. Their columns are cut into blocks,
so that among hundreds of variables a draw rewrites one block, and a fit joins only those that it reads. Among a few
targets a draw writes only its own recipients, as a layer that hides their earlier versions.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sqlimpute.compiler.fields import Expr, Field
from sqlimpute.compiler.workspace import Relation, Workspace
from sqlimpute.records.state import Records

_TARGETS_PER_BLOCK = 40
# Up to this many columns are handled as one.
NARROW = 60
_MOST_LAYERS = 8


def columns_read(exprs: Iterable[Expr | None]) -> set[str]:
    """The columns that expressions need, with those that say whether their cells apply."""
    columns = set()
    for expr in filter(None, exprs):
        for one in (expr, *(field.applies for field in expr.fields if field.applies)):
            columns |= {field.id for field in one.fields} | {lag.id for lag in one.lags}
    return columns


def role(target: Field) -> str:
    """The column that marks a target's donors (1), and the cells that were empty when the chain began (2 and 3).

    Those that `where` excludes (3) are drawn, so that their records can enter the other fits, but are never written.
    """
    return f"{target.id}_role"


def note(target: Field, name: str) -> str:
    """The column that carries a draw's donor_id or level."""
    return f"{target.id}_{name}"


@dataclass
class Layer:
    table: Relation
    columns: list[str]
    # The targets drawn since it was written. Their recipients are now in later layers.
    hidden_by: set[Field]


@dataclass
class Block:
    # row_id, copy_id, class_id, key_hash, weight and the `columns`.
    table: Relation
    columns: list[str]
    targets: list[Field]


class Store:
    def __init__(
        self,
        records: Records,
        rows: Relation,
        targets: Sequence[Field],
        fixed: Sequence[str],
        states: Sequence[int],
        copies: Relation | None,
    ) -> None:
        """`rows` have the records' columns, class_id, weight, may_donate and is_wanted. `fixed` are kept too.

        With `copies` (copy_id, salt), the rows stand for each of them.
        """
        self.ws: Workspace = records.ws
        is_narrow = len(targets) <= _TARGETS_PER_BLOCK and len(targets) + len(fixed) <= NARROW
        parts = [(list(targets), list(fixed))]
        if not is_narrow:
            starts = range(0, len(targets), _TARGETS_PER_BLOCK)
            parts = [(list(targets[start : start + _TARGETS_PER_BLOCK]), []) for start in starts] + [([], list(fixed))]

        def table(name: str, own: list[Field], others: list[str], changing: bool, copies: Relation | None) -> Relation:
            options = {
                "targets": own,
                "columns": others,
                "states": states,
                "patched": records.patched,
                "copies": copies,
            }
            split = targets if is_narrow else None
            return self.ws.table(name, "chaining/store:block", rows=rows, split=split, changing=changing, **options)

        # The records that have no gap, and so never change. Among very many variables there are too few to set apart.
        self.complete = table("complete", *parts[0], False, None) if is_narrow else None
        self.blocks = [
            Block(table("chain", own, others, True, copies), [*others, *_columns_of(own)], own) for own, others in parts
        ]
        self._homes = {column: block for block in self.blocks for column in block.columns}
        # On Spark, each union of the layers would multiply the partitions of the next.
        is_layered = is_narrow and len(targets) <= _MOST_LAYERS and not self.ws.dialect.distributed
        first = self.blocks[0]
        self._layers: dict[Field | None, Layer] = (
            {None: Layer(first.table, [*first.columns], set())} if is_layered else {}
        )

    def changing(self, columns: Iterable[str]) -> Relation:
        """The records that have a gap, in every copy, with at least these columns."""
        wanted: dict[Relation, list[str]] = {}
        for column in sorted(columns):
            wanted.setdefault(self._homes[column].table, []).append(column)
        if len(self.blocks) == 1:
            return self.blocks[0].table
        return self.ws.view("joined", "chaining/store:joined", blocks=wanted)

    def replace(self, target: Field, drawn: Relation, notes: Mapping[str, str], *, or_keep: bool) -> None:
        """Puts the `drawn` values in the target's gaps. A gap with no row there is emptied.

        `notes` are columns of `drawn` to carry along, under new names. With `or_keep`, a row whose value is NULL
        leaves the last value in place.
        """
        block = self._homes[target.id]
        options = {"block": block, "field": target, "drawn": drawn, "notes": notes, "or_keep": or_keep}
        table = self.ws.table("chain", "chaining/store:replaced", is_layer=bool(self._layers), **options)
        block.columns += [name for name in notes if name not in block.columns]
        self._homes |= dict.fromkeys(notes, block)
        if self._layers:
            block.table = self._with_layer(block, target, table)
        else:
            self.ws.drop(block.table)
            block.table = table

    def drop(self) -> None:
        self.ws.drop(*(block.table for block in self.blocks), *filter(None, [self.complete]))
        self.ws.drop(*(layer.table for layer in self._layers.values()))

    def _with_layer(self, block: Block, target: Field, table: Relation) -> Relation:
        for owner, layer in list(self._layers.items()):
            layer.hidden_by.add(target)
            if owner is target or layer.hidden_by >= set(block.targets):
                self.ws.drop(self._layers.pop(owner).table)
        self._layers[target] = Layer(table, [*block.columns], set())
        return self.ws.view("layers", "chaining/store:layers", block=block, layers=self._layers.values())


def _columns_of(targets: Sequence[Field]) -> list[str]:
    return [column for target in targets for column in (target.id, role(target))]
