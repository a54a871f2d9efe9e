"""The methods that are chosen where the user names none."""

from collections.abc import Sequence
from typing import Any

from sqlimpute.methods.tree.forest import Forest

# A first draft's steps. It predicts with one copy, and draws with several.
DRAFT_METHOD: str = Forest.model_fields["method"].default


def auto_steps(columns: Sequence[str] | str, **options: Any) -> list[dict[str, Any]]:
    """The steps that give these columns, or "*", their most accurate single values. `options` are such as `by`.

    They take numbers, dates, booleans and categories, and predict from every other column unless given `predictors`.
    """
    impute = columns if isinstance(columns, str) else list(columns)
    return [
        {"method": Forest.model_fields["method"].default, "impute": impute, "draw": False, "min_leaf": 3, **options}
    ]
