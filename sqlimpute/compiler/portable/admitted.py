"""The functions that give the same results on every engine, by sqlglot's names for them.

tests/engines/test_functions.py compares each. A dialect lists any more that its own engine has.
"""

import re

from sqlglot import exp
from sqlglot.errors import ErrorLevel, UnsupportedError

from sqlimpute.compiler.dialect import Dialect
from sqlimpute.compiler.portable.forms import shown
from sqlimpute.compiler.syntax import TEMPLATE_DIALECT, bound_parts

_EVERYWHERE = """
    abs sign ceil floor round trunc sqrt cbrt exp ln log pow pi sin cos tan cot asin acos atan atan2 sinh cosh tanh
    asinh acosh atanh degrees radians factorial greatest least isnan isinf isfinite bitwisexor
    and or case if coalesce nullif cast trycast array arraycontains
    length upper lower trim left right substring concat concatws replace translate reverse repeat pad strposition
    contains startswith prefix endswith suffix splitpart ascii unicode md5
    regexplike regexpfullmatch regexpextract regexpreplace
    year isoyear yearweek quarter month week weekofyear day dayofmonth dayofweek weekday dayofweekiso dayofyear decade
    century millennium hour minute second dayname monthname extract date_part datepart timetounix unixtotime lastday
    timestamptrunc datetrunc datediff dateadd todays datefromparts timestampfromparts timetostr strtotime
    date currentdate currenttimestamp now timezone jsonextract jsonextractscalar
"""
_IN_QUERIES = """
    count countif sum avg min max median stddev stddevpop stddevsamp variance variancepop logicaland logicalor anyvalue
    argmin argmax arrayagg groupconcat generateseries explodinggenerateseries unnest explode exists rand uuid
"""
_SCALAR, _OF_QUERIES = frozenset(_EVERYWHERE.split()), frozenset(_IN_QUERIES.split())


def name_of(node: exp.Expr) -> str:
    return node.name.lower() if isinstance(node, exp.Anonymous) else node.key


def require_admitted(node: exp.Expr, dialect: Dialect, *, is_query: bool) -> None:
    if isinstance(node, exp.RegexpLike | exp.RegexpFullMatch | exp.SimilarTo | exp.RegexpExtract | exp.RegexpReplace):
        foreign = dialect.foreign_patterns and re.search(
            dialect.foreign_patterns, node.expression.name.replace("\\\\", "")
        )
        if foreign:
            raise UnsupportedError(f"`{foreign[0]}` in a regular expression")
    if isinstance(node, exp.Bracket) and not all(isinstance(index, exp.Literal) for index in node.expressions):
        # Engines count from 0 or from 1, and sqlglot shifts only a literal.
        raise UnsupportedError("A subscript that is not a fixed position or key")
    if not isinstance(node, exp.Func | exp.Glob | exp.Slice) or bound_parts(node) or bound_parts(node.parent or node):
        return
    if name_of(node) in _SCALAR or name_of(node) in dialect.functions:
        return
    if not (is_query and (name_of(node) in _OF_QUERIES or _goes_as_written(node, dialect))):
        raise UnsupportedError(shown(node))


def _goes_as_written(node: exp.Expr, dialect: Dialect) -> bool:
    """A query may call the database's own functions."""
    if isinstance(node, exp.Anonymous | exp.AnonymousAggFunc | exp.Collate):
        return True
    bare = node.transform(lambda part: exp.column("x") if isinstance(part, exp.Column | exp.Cast) else part)
    spellings = {bare.sql(name, unsupported_level=ErrorLevel.IGNORE) for name in (TEMPLATE_DIALECT, dialect.name)}
    return len(spellings) == 1
