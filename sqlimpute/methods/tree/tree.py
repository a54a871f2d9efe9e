"""A classification or regression tree (Breiman et al. 1984), whose leaves are the imputation classes."""

from typing import Literal

from sqlimpute.methods.tree.base import Depth, Grows
from sqlimpute.methods.tree.plan import TREE_DEPTH


class Tree(Grows):
    """Takes a random donor of the record's leaf, in proportion to weight; or the leaf's mean or mode."""

    method: Literal["tree"] = "tree"
    max_depth: Depth = TREE_DEPTH
    draw: bool = True
