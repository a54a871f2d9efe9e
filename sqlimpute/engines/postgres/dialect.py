"""What PostgreSQL's SQL can do, and the rewrites that keep a query's meaning there."""

from sqlglot import exp
from sqlglot.errors import UnsupportedError

from sqlimpute.compiler.dialect import Dialect, Rewrite
from sqlimpute.compiler.syntax import bound_parts
from sqlimpute.engines.postgres import functions
from sqlimpute.engines.rewrites import SHARED, call, cast, equal, hex_digits, text


def _cast(node: exp.Cast) -> exp.Expr:
    digits = hex_digits(node)
    if digits is None:
        return node
    padded = exp.DPipe(this=text("x"), expression=call("lpad", digits, exp.Literal.number(16), text("0")))
    return cast(cast(padded, "bit(64)"), "bigint")


def _null_safe_join(node: exp.NullSafeEQ) -> exp.Expr:
    # IS NOT DISTINCT FROM cannot be hashed. Array equality can, and it too treats NULLs as equal.
    left, right = node.this, node.expression
    if isinstance(left, exp.Column) and isinstance(right, exp.Column) and left.table and left.name == right.name:
        return exp.EQ(this=exp.Array(expressions=[left]), expression=exp.Array(expressions=[right]))
    return node


def _round(node: exp.Round) -> exp.Expr:
    digits = cast(node.args.get("decimals") or exp.Literal.number(0), "int")
    return cast(call("round", cast(node.this, "numeric"), digits), "double")


def _log(node: exp.Log) -> exp.Expr:
    # With a base it takes only numerics there.
    base, value = (node.this, node.expression) if node.expression else (exp.Literal.number(10), node.this)
    if base.name == "10":
        return call("log10", cast(value, "double"))
    return exp.paren(exp.Div(this=exp.Ln(this=cast(value, "double")), expression=exp.Ln(this=cast(base, "double"))))


def _remainder(node: exp.Mod) -> exp.Expr:
    # It has none for doubles. The scope marks those of a user's expression.
    if not any(isinstance(side, exp.Cast) and side.to.is_type("double") for side in (node.this, node.expression)):
        return node
    return cast(call("mod", cast(node.this, "numeric"), cast(node.expression, "numeric")), "double")


def _exp(node: exp.Exp) -> exp.Expr:
    # Underflow is an error there, and zero elsewhere.
    if node.this.find(exp.Exp):
        # The case below would double the SQL at each level. This differs from it only in results under 1e-287.
        least = cast(exp.Literal.number(-700), "double")
        power = exp.Exp(this=call("float8larger", node.this, least))
        return exp.Paren(this=exp.Sub(this=power, expression=exp.Exp(this=least.copy())))
    return exp.Case(
        ifs=[
            exp.If(
                this=exp.LT(this=exp.paren(node.this), expression=exp.Literal.number(-700)), true=exp.Literal.number(0)
            )
        ],
        default=node,
    )


def _extract(node: exp.RegexpExtract) -> exp.Expr:
    whole = exp.DPipe(this=exp.DPipe(this=text("("), expression=node.expression), expression=text(")"))
    group = node.args.get("group")
    groups = exp.Paren(this=call("regexp_match", node.this.copy(), whole))
    found = exp.Bracket(this=groups, expressions=[exp.Literal.number(int(group.name) if group else 0)], offset=0)
    return exp.Coalesce(this=found, expressions=[call("left", node.this, exp.Literal.number(0))])


def _first_by(descending: bool) -> Rewrite:
    def rewrite(node: exp.ArgMin | exp.ArgMax) -> exp.Expr:
        key = exp.Ordered(this=node.expression, desc=descending, nulls_first=False)
        values = call("array_agg", exp.Order(this=node.this, expressions=[key]))
        return exp.Bracket(this=exp.Paren(this=values), expressions=[exp.Literal.number(0)], offset=0)

    return rewrite


def _unnest(node: exp.Explode) -> exp.Expr:
    series = node.this  # there it gives rows already
    return (
        call("generate_series", series.args["start"], series.args["end"])
        if isinstance(series, exp.GenerateSeries)
        else node
    )


def _try_cast(node: exp.TryCast) -> exp.Expr:
    raise UnsupportedError("PostgreSQL has no try_cast")


def _bound_once(node: exp.Anonymous) -> exp.Expr:
    # It has no lambdas. But its nullif reads the value once, and so can every guard.
    if not (parts := bound_parts(node)):
        return node
    value, guard = parts
    if isinstance(guard, exp.Nullif):
        return call("nullif", value, guard.expression)
    admits_zero = isinstance(guard.args["ifs"][0].this, exp.GTE)
    largest_refused = cast(text("-5e-324" if admits_zero else "0"), "double")
    return call("nullif", call("greatest", value, largest_refused), largest_refused.copy())


_REWRITES: dict[type[exp.Expr], Rewrite] = {
    exp.Anonymous: _bound_once,
    exp.Cast: _cast,
    exp.Explode: _unnest,
    exp.TryCast: _try_cast,
    exp.NullSafeEQ: _null_safe_join,
    exp.IsNan: lambda node: equal(exp.Paren(this=node.this), cast(text("NaN"), "double")),
    exp.IntDiv: lambda node: cast(node, "bigint"),
    exp.Round: _round,
    exp.Exp: _exp,
    exp.Log: _log,
    exp.Mod: _remainder,
    exp.RegexpExtract: _extract,
    exp.ArgMin: _first_by(descending=False),
    exp.ArgMax: _first_by(descending=True),
}

DIALECT = Dialect(
    "postgres",
    sorts_by_locale=True,
    underestimates_joins=True,
    recomputes_columns=True,
    case_sensitive=True,
    longest_name=63,
    nan_in_decimals=True,
    functions=frozenset({"age", "chr", "gcd", "lcm", "percentilecont", "percentiledisc", "mode"}),
    foreign_patterns=r"\\[bBpPzQ]|\(\?P",
    rewrites=SHARED | functions.REWRITES | _REWRITES,
)
