"""Gives a text file's columns their types. A type is chosen only if every row has it, so nothing is rounded or lost."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sqlimpute.engines.duckdb import DuckDB
from sqlimpute.files.delimited import Layout
from sqlimpute.files.opened import OpenedFile
from sqlimpute.spec.source import Source
from sqlimpute.templates import render

GAPS = ("NA", "N/A", "n/a", ".", "NaN", "nan", "NULL", "null", "#N/A")

_SAMPLE_ROWS = 2000
# No leading zeros: 007 is a code.
_DIGITS = r"(0|[1-9]\d{0,17})"


@dataclass(frozen=True)
class Form:
    """One way of spelling one type: by a regular expression, or for dates by a strptime format."""

    type: str
    pattern: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    # Whether DuckDB's own cast reads it.
    is_plain: bool = False


def _number(decimal: str, thousands: str) -> Form:
    whole = rf"({_DIGITS}|[1-9]\d{{0,2}}([{thousands}' \x{{a0}}\x{{202f}}]\d{{3}})+)"
    return Form("DOUBLE", rf"[-+\x{{2212}}]?{whole}([{decimal}]\d+)?([eE][-+]?\d+)?", decimal=decimal)


_FORMS = [
    Form("BIGINT", rf"[-+]?{_DIGITS}", is_plain=True),
    Form(
        "DOUBLE",
        rf"[-+]?(({_DIGITS}(\.\d*)?|[1-9]\d*\.\d+|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))",
        decimal=".",
        is_plain=True,
    ),
    _number(".", ","),
    _number(",", "."),
    Form("BOOLEAN", "(?i:true|false)", is_plain=True),
    Form("TIMESTAMP", r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?", is_plain=True),
    Form("DATE", r"\d{4}-\d\d-\d\d", is_plain=True),
    *(
        Form("DATE", r".*\d{4}.*", spelling)
        for spelling in (
            "%Y/%m/%d",
            "%d.%m.%Y",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d-%m-%Y",
            "%m-%d-%Y",
            "%d%b%Y",
            "%d-%b-%Y",
            "%d %b %Y",
            "%d %B %Y",
            "%b %d, %Y",
            "%B %d, %Y",
        )
    ),
]


@dataclass(frozen=True)
class _Profile:
    # The forms that all of a column's values have, the gap marks among them, and one of the values.
    forms: list[Form]
    gaps: list[str]
    example: str | None
    has_look_alikes: bool = False


def typed(layout: Layout, source: Source, as_text: Collection[str], local: DuckDB) -> OpenedFile:
    scan = _Scan(layout, source, local)
    profiles = scan.profiles(range(len(layout.names)), _SAMPLE_ROWS)
    decimal = source.decimal or _evident_decimal(profiles.values())
    likely = {
        i: found.forms[0] for i, found in profiles.items() if found.example and _is_sure(found.forms, decimal, layout)
    }
    empty_rows, total_rows, *holds = local.fetch(render("files/read:confirm", scan=scan, likely=likely))[0]
    confirmed = {i for i, does_hold in zip(likely, holds, strict=True) if does_hold}
    profiles |= scan.profiles([i for i, found in profiles.items() if found.forms and i not in confirmed])
    decimal = source.decimal or _evident_decimal(profiles.values())

    name, forms, ambiguities = f"source: {{name: {source.name}", {}, {}
    for i, column in enumerate(layout.names):
        fitting, example = profiles[i].forms * (column.lower() not in as_text), profiles[i].example
        fitting = [form for form in fitting if form.decimal in (None, decimal)] or fitting
        if not fitting:
            continue
        if example is None:
            forms[i] = _FORMS[1]
        elif _is_ambiguous(fitting, layout):
            option = "decimal: ','" if fitting[0].decimal else f"date_format: '{fitting[0].date_format}'"
            ambiguities[column] = (
                f"'{example}' in '{column}' can be read two ways. Say which, as in {name}, {option}}}."
            )
        else:
            forms[i] = fitting[0]

    # NA may be a country. In text it is a gap only where the file's numbers use it too.
    text_gaps = source.gaps if source.gaps is not None else sorted({gap for i in forms for gap in profiles[i].gaps})
    cautions = {
        column: f"'{kept[0]}' in '{column}' is read as text. If it is a gap, write {name}, gaps: ['{kept[0]}']}}."
        for i, column in enumerate(layout.names)
        if i not in forms and (kept := [gap for gap in profiles[i].gaps if gap not in text_gaps])
    }
    cautions |= {
        column: f"Some values of '{column}' differ only in case, spaces or accents' encoding, and count as different."
        for i, column in enumerate(layout.names)
        if i not in forms and profiles[i].has_look_alikes
    }
    warnings = layout.warnings + [f"{empty_rows:,} empty row(s) of {source.name} are left out."] * bool(empty_rows)
    warnings += [f"{source.name} has a row called Total, which is read as a record. Remove it."] * (total_rows == 1)
    query = render("files/read:typed", scan=scan, forms=forms, text_gaps=text_gaps)
    return OpenedFile(query, False, layout.is_converted, warnings, cautions, ambiguities)


class _Scan:
    def __init__(self, layout: Layout, source: Source, local: DuckDB) -> None:
        self.layout, self.local = layout, local
        self.gaps = ["", *(GAPS if source.gaps is None else source.gaps)]
        self.forms = [form for form in _FORMS if not source.decimal or form.decimal in (None, source.decimal)]
        if source.date_format:
            declared = replace(_FORMS[-1], pattern=".+", date_format=source.date_format)
            self.forms = [declared, *(form for form in self.forms if not form.date_format)]

    def profiles(self, columns: Sequence[int], limit: int | None = None) -> dict[int, _Profile]:
        rows = (
            self.local.fetch(render("files/read:profile", scan=self, columns=columns, limit=limit)) if columns else []
        )
        found = {
            int(name[1:]): _Profile(
                [form for form, fits in zip(self.forms, flags, strict=True) if fits], sorted(gaps or []), example, alike
            )
            for name, gaps, example, alike, *flags in rows
        }
        return {i: found.get(i, _Profile(self.forms, [], None)) for i in columns}


def _evident_decimal(profiles: Collection[_Profile]) -> str | None:
    """The decimal mark, if some columns admit only it and none admits only the other."""
    admitted = [{form.decimal for form in found.forms if form.decimal} for found in profiles]
    evident = {mark for marks in admitted if len(marks) == 1 for mark in marks}
    return evident.pop() if len(evident) == 1 else None


def _is_sure(forms: list[Form], decimal: str | None, layout: Layout) -> bool:
    """Whether the sample's first form will be chosen, if the other rows have it too."""
    return (
        bool(forms)
        and forms[0].is_plain
        and forms[0].decimal in (None, decimal or (layout.first_separator != ";" and "."))
    )


def _is_ambiguous(forms: list[Form], layout: Layout) -> bool:
    if forms[0].decimal:
        is_usual = layout.first_separator == "," or (forms[0].is_plain and layout.first_separator != ";")
        return len({form.decimal for form in forms}) > 1 and not is_usual
    return sum(bool(form.date_format and "%m" in form.date_format) for form in forms) > 1
