"""Brings what a file or a frame declares to bear on the job, above all its missing codes."""

from dataclasses import replace
from functools import partial

from sqlglot import exp

from sqlimpute.binding.codes import TAG, as_number, code_label, is_among
from sqlimpute.binding.fields import Expr, Field
from sqlimpute.binding.job import Job
from sqlimpute.binding.scope import Scope
from sqlimpute.compiler.parsing import parse_expression
from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.compiler.types import Column
from sqlimpute.errors import DataError, SpecError
from sqlimpute.files.forms import gap_marks

_EQUALITIES = (exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.In)


def declare_columns(job: Job) -> None:
    source, scope = job.source, job.scope
    for field in scope.fields if source.file else []:
        assert source.file
        field.declared = source.file.declarations.get(field.name, field.declared)
        field.find_numerals = partial(job.inputs.numerals, source, field)
        if spelling := source.file.spellings.get(field.name):
            scope.alias(spelling, field)


def keep_codes(job: Job) -> None:
    """Has the source bring along the declared codes of the columns that the spec uses."""
    names = (field.declared.code_column for field in job.scope.used)
    job.source.code_columns[:] = [Column.of(name, "VARCHAR") for name in names if name]


def notes_on_files(job: Job) -> list[str]:
    """How files were read. A column that reads two ways is an error, unless the spec leaves it alone."""
    notes = [warning for found in job.inputs.opened if found.file for warning in found.file.warnings]
    file = job.source.file
    for field in job.scope.used:
        if file and (ambiguity := file.ambiguities.get(field.name)):
            raise DataError(ambiguity)
        caution = file and file.cautions.get(field.name)
        notes += [caution] if caution and not field.rules.missing else []
        notes += _impossible_codes(job, field)
    return notes + (_codes_behind_a_query(job) if job.source.origin else [])


def _codes_behind_a_query(job: Job) -> list[str]:
    return [
        f"{found.name} declares missing codes for '{target.name}' ({', '.join(declared.codes[:6])}), which a query "
        "gives as plain gaps. If one means that the question did not apply, make the file itself the source."
        for found in job.inputs.opened
        for target in job.scope.targets
        if found.file and (declared := found.file.declarations.get(target.name)) and declared.codes
    ]


def _impossible_codes(job: Job, field: Field) -> list[str]:
    """A warning and no error, since a text file's column has its type from this delivery's values."""
    file, name = job.source.file, field.name
    is_dataset = field.declared.may_have_codes
    harmless = gap_marks(job.spec.source) if file and not is_dataset else ()
    codes = [
        code
        for code in field.codes.impossible
        if str(code) not in harmless
        and not (is_dataset and TAG.fullmatch(str(code)))
        and not any(is_among(declared, [code]) for declared in field.declared.codes)
    ]
    if field.column.kind == "text" and field.is_number:  # text could be anything, but hardly a condition
        codes += [code for code in field.rules.missing if isinstance(code, str) and _is_condition(code, name)]
    if not codes or (file and name in file.empty_columns):
        return []
    return [
        f"variables.{name}.missing lists {', '.join(map(repr, codes))}, which can never match, since '{name}' is "
        f"{field.column.type.lower()}. For a range of numbers, write {{below: 0}} or {{min: -9, max: -1}}."
    ]


def _is_condition(code: str, name: str) -> bool:
    return ".." in code.strip(".") or (code.lower().startswith(name.lower()) and any(sign in code for sign in "<>"))


def skip_pattern(scope: Scope, field: Field, text: str) -> Expr:
    """A variable's `applies`, in which the variable itself shows the missing codes that its file declares.

    A code that the spec lists as no answer stays NULL, as it would in a text file, unless the condition names it.
    """
    try:
        root = exp.paren(scope.params.filled(parse_expression(text)), copy=False)
    except SpecError:
        return scope.condition(text)
    own = [c for c in root.find_all(exp.Column) if scope.find(c.name) is field and not c.find_ancestor(exp.Anonymous)]
    named = [code for column in own if isinstance(column.parent, _EQUALITIES) for code in _constants(column.parent)]
    declared = field.declared
    if not own or not (declared.code_column or (declared.may_have_codes and any(map(_is_tag, named)))):
        return scope.condition(text)

    code = exp.column(scope.hidden(declared.code_column).name) if declared.code_column else exp.cast(exp.null(), "text")
    shown = [one for one in declared.codes if is_among(one, named) or not is_among(one, field.rules.missing)]
    is_shown = exp.Coalesce(this=code.isin(*shown), expressions=[exp.false()]) if shown else exp.false()
    are_numbers = field.is_number and all(as_number(one) is not None for one in declared.codes)
    are_alike = (are_numbers or field.kind == "text") and not any(map(_is_tag, named if field.is_number else []))
    value = exp.cast(code, "double") if field.is_number else code
    for column in own:
        parent = column.parent
        assert parent
        if are_alike:
            seen = value.copy() if isinstance(parent, _EQUALITIES) else exp.case().when(is_shown, value)
            column.replace(exp.Coalesce(this=seen, expressions=[column.copy()]))
        elif isinstance(parent, exp.Is) and isinstance(parent.expression, exp.Null):
            is_gap = exp.paren(exp.and_(column.is_(exp.null()), exp.not_(is_shown)))
            parent.replace(exp.not_(is_gap) if parent.args.get("negate") else is_gap)
        elif isinstance(parent, _EQUALITIES) and _constants(parent):
            parent.replace(_compared_apart(parent, column, code, field))
    return replace(scope.condition(root.this.sql(TEMPLATE_DIALECT)), text=text)


def _compared_apart(test: exp.Expr, column: exp.Column, code: exp.Expr, field: Field) -> exp.Expr:
    """An equality, where the codes are not of the column's type: Stata's .n, or a number among dates."""
    matches: list[exp.Expr] = []
    for other in (side for side in test.iter_expressions() if side is not column):
        constant = other.to_py() if other.is_number or other.is_string else None
        held = [one for one in field.declared.codes if is_among(one, [constant])]
        if held or _is_tag(constant):
            spelled = exp.Literal.string(held[0] if held else code_label(constant))
            matches.append(exp.Coalesce(this=code.copy(), expressions=[exp.Literal.string("")]).eq(spelled))
        else:
            matches.append(exp.paren(exp.and_(code.is_(exp.null()), column.eq(other))))
    found: exp.Expr = exp.paren(exp.or_(*matches))
    if isinstance(test, exp.NullSafeEQ | exp.NullSafeNEQ):
        found = exp.Coalesce(this=found, expressions=[exp.false()])
    return exp.paren(exp.not_(found)) if isinstance(test, exp.NEQ | exp.NullSafeNEQ) else found


def _constants(test: exp.Expr) -> list[object]:
    return [side.to_py() for side in test.iter_expressions() if side.is_number or side.is_string]


def _is_tag(constant: object) -> bool:
    return bool(TAG.fullmatch(str(constant)))
