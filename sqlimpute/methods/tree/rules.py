"""A leaf's rule in words."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from sqlimpute.methods.tree.plan import Plan, Predictor, Tables

_SHOWN_LEVELS = 8


@dataclass
class _Interval:
    """What the splits above a leaf ask of one predictor."""

    above: float = -inf
    up_to: float = inf
    admits_missing: bool = True


def leaf_rule(plan: Plan, tables: Tables, model_id: int, leaf: int) -> str:
    """The plan must have no linear slots. The rule is empty if the tree has no split."""
    ancestors = [leaf >> steps for steps in range(1, plan.depth + 1)]
    path = plan.ws.fetch("methods/tree/rules:path", tables=tables, ancestors=ancestors)
    intervals: dict[tuple[int, str], _Interval] = {}
    for node, slot, name, threshold, missing_goes_left in sorted(path):
        went_left = leaf >> ancestors.index(node) & 1 == 0
        own, cut = intervals.setdefault((slot, name), _Interval()), -inf if threshold is None else threshold
        own.above, own.up_to = (own.above, min(own.up_to, cut)) if went_left else (max(own.above, cut), own.up_to)
        own.admits_missing &= went_left == missing_goes_left
    predictors, clauses = {one.name: one for one in plan.predictors}, []
    for (slot, name), own in intervals.items():
        if predictors[name].expr.is_category:
            scores = plan.ws.fetch("methods/tree/rules:scores", tables=tables, model_id=model_id, slot=slot)
            values = _among(sorted(label for label, score in scores if own.above < score <= own.up_to))
        else:
            values = _within(predictors[name], own)
        clauses.append(f"{name} is {' or '.join(filter(None, [values, 'missing' * own.admits_missing]))}")
    return "; ".join(clauses)


def _among(labels: Sequence[str]) -> str:
    shown = [f"'{label}'" for label in labels[:_SHOWN_LEVELS]]
    return " or ".join(shown + [f"one of {len(labels) - len(shown)} others"] * (len(labels) > len(shown)))


def _within(predictor: Predictor, own: _Interval) -> str:
    kind = predictor.expr.kind
    if own.up_to == -inf:
        return ""
    if kind == "boolean":
        return " or ".join(word for word, value in (("false", 0), ("true", 1)) if own.above < value <= own.up_to)
    words = ("after", "no later than") if kind in ("date", "timestamp") else ("above", "at most")
    limits = zip(words, (own.above, own.up_to), strict=True)
    return " and ".join(f"{word} {_shown(cut, kind)}" for word, cut in limits if abs(cut) < inf) or "known"


def _shown(cut: float, kind: str) -> str:
    if kind not in ("date", "timestamp"):
        return f"{cut:.8g}"
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(days=cut)
    return moment.date().isoformat() if kind == "date" else moment.isoformat(" ", "seconds")
