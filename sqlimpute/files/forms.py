"""Gives a text file's columns their types. A type is chosen only if every row has it, so nothing is rounded or lost."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlimpute.compiler.templates import render
from sqlimpute.engines.embedded import EmbeddedEngine
from sqlimpute.errors import EngineError
from sqlimpute.files.delimited import Layout, has_bare_quotes
from sqlimpute.files.names import distinct_names, with_renaming
from sqlimpute.files.opened import Declaration, OpenedFile
from sqlimpute.files.usage import Usage
from sqlimpute.spec.source import Source

_GAPS = ("NA", "N/A", "n/a", ".", "NaN", "nan", "NULL", "null", "#N/A")

_SAMPLE_ROWS = 2000
_MOST_WARNINGS = 5
# No leading zeros: 007 is a code.
_DIGITS = r"(0|[1-9]\d{0,17})"
# As many as a double keeps.
_FEWER_DIGITS = r"(0|[1-9]\d{0,14})"


@dataclass(frozen=True)
class Form:
    """One way of spelling one type: by a regular expression, and for some dates by a strptime format too."""

    type: str
    pattern: str
    date_format: str | None = None
    decimal: str | None = None
    # Whether a plain cast reads it.
    is_plain: bool = False


def _number(decimal: str, thousands: str) -> Form:
    whole = rf"({_FEWER_DIGITS}|[1-9]\d{{0,2}}([{thousands}' \x{{a0}}\x{{202f}}]\d{{3}})+)"
    return Form("DOUBLE", rf"[-+\x{{2212}}]?{whole}([{decimal}]\d+)?([eE][-+]?\d+)?", decimal=decimal)


_PLAIN_NUMBER = Form(
    "DOUBLE",
    rf"[-+]?(({_FEWER_DIGITS}(\.\d*)?|[1-9]\d*\.\d+|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))",
    decimal=".",
    is_plain=True,
)
# Such a column stays text, and is converted where the spec uses it as numbers.
PADDED = Form("VARCHAR", r"[-+]?0*\d{1,15}(\.\d+)?", is_plain=True)
# The boxes that a respondent ticked, such as 1,3, which would pass for a decimal comma.
_TICKS = Form("VARCHAR", r"\d\d?|" + "|".join(f"{box},[{box + 1}-9]" for box in range(1, 9)))
# A column takes the first of these that all its values have.
_FORMS = [
    Form("BIGINT", rf"[-+]?{_DIGITS}", is_plain=True),
    _PLAIN_NUMBER,
    _number(".", ","),
    _number(",", "."),
    PADDED,
    _TICKS,
    Form("BOOLEAN", "(?i:true|false)", is_plain=True),
    Form("DATE", r"\d{4}-\d\d-\d\d", is_plain=True),
    Form("TIMESTAMP", r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?", is_plain=True),
    Form("DATE", r"\d{4}/.+", "%Y/%m/%d"),
    *(
        Form("DATE", r"\D*\d\d?\D.*\d{4}", spelling)
        for spelling in (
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


def gap_marks(source: Source) -> Sequence[str]:
    return _GAPS if source.gaps is None else source.gaps


def typed(layout: Layout, source: Source, usage: Usage, local: EmbeddedEngine) -> OpenedFile:
    names, scan = distinct_names(layout.names, usage), _Scan(layout, source, local)
    profiles, warnings = scan.whole_file()
    evident = source.decimal or _evident_decimal(profiles.values())
    stays_text = () if source.decimal or source.date_format else layout.text_cells or ()
    forms, ambiguities, empty, two_way = {}, {}, [], []
    for i, column in enumerate(names):
        found, declared = profiles[i], usage.type_of(column)
        if not found.forms or declared == "text":
            continue
        if found.example is None:
            forms[i] = _PLAIN_NUMBER
            empty.append(column)
            continue
        if i in stays_text:
            forms |= {i: PADDED} if PADDED in found.forms else {}
            continue
        fitting = _fitting(found.forms, evident, layout, declared)
        two_way += [i] if fitting[0].decimal and len(_marks(found.forms)) > 1 else []
        if fitting[0] is _TICKS:
            if declared != "category":
                ambiguities[column] = (
                    f"'{found.example}' in '{column}' may be a number or a list. Write "
                    f"""{_with(source, "decimal: ','")}, or set variables.{column}.type to text."""
                )
        elif len(_marks(fitting) if fitting[0].decimal else _day_orders(fitting)) > 1:
            option = "decimal: ','" if fitting[0].decimal else f"date_format: '{fitting[0].date_format}'"
            ambiguities[column] = (
                f"'{found.example}' in '{column}' can be read two ways. Say which, as in {_with(source, option)}."
            )
        else:
            forms[i] = fitting[0]
    # Another column's commas may be no decimal marks, so what they would change is never changed in silence.
    if any(_marks(found.forms) == {","} for found in profiles.values()):
        warnings += [
            _two_ways(names[i], profiles[i], forms.get(i), source)
            for i in two_way
            if not (i in forms and forms[i].decimal == "," and _PLAIN_NUMBER not in profiles[i].forms)
        ][:_MOST_WARNINGS]
    # NA may be a country. In text it is a gap only where the file's numbers use it too.
    text_gaps = source.gaps if source.gaps is not None else sorted({gap for i in forms for gap in profiles[i].gaps})
    texts = {column: profiles[i] for i, column in enumerate(names) if i not in forms}
    declarations = {name: Declaration(label or None) for name, label in zip(names, layout.labels, strict=False)}
    for i, name in enumerate(names):
        if forms.get(i) is PADDED or (i not in forms and usage.type_of(name) == "text" and PADDED in profiles[i].forms):
            declarations[name] = replace(
                declarations.get(name, Declaration()), numerals="padded" if i in forms else "plain"
            )
    file = OpenedFile(
        render("files/read:typed", scan=scan, names=names, forms=forms, text_gaps=text_gaps),
        is_converted=layout.is_converted,
        warnings=layout.warnings + warnings,
        cautions=_cautions(texts, text_gaps, source),
        ambiguities=ambiguities,
        empty_columns=empty,
        declarations=declarations,
    )
    return with_renaming(file, layout.names, names, str(source.name), usage)


def _fitting(forms: list[Form], evident: str | None, layout: Layout, declared: str | None) -> list[Form]:
    """The forms of a column that are likely in this file, the likeliest first."""
    separator = layout.first_separator
    if len(_marks(forms)) > 1:
        is_usual = separator == "," or (forms[0].is_plain and separator != ";")
        mark = "." if is_usual else evident
        return [form for form in forms if not mark or form.decimal in (None, mark)]
    may_be_ticks = forms[0].decimal == "," and _TICKS in forms and separator != ";" and evident != ","
    return [_TICKS] if may_be_ticks and declared != "number" else forms


def _marks(forms: Collection[Form]) -> set[str]:
    return {form.decimal for form in forms if form.decimal}


def _day_orders(forms: Collection[Form]) -> list[Form]:
    return [form for form in forms if form.date_format and "%m" in form.date_format]


def _two_ways(column: str, found: _Profile, form: Form | None, source: Source) -> str:
    reading = f"with '{form.decimal}' as its decimal mark" if form else "as text"
    remedy = _with(source, f"decimal: '{form.decimal if form else '.'}'")
    return (
        f"'{found.example}' in '{column}' is read {reading}, in a file where another column may have decimal commas. "
        f"Say which mark the file has, as in {remedy}."
    )


def _cautions(texts: Mapping[str, _Profile], gaps: Collection[str], source: Source) -> dict[str, str]:
    cautions = {}
    for column, found in texts.items():
        if found.has_look_alikes:
            cautions[column] = (
                f"Some values of '{column}' differ only in case, spaces or accents' encoding, and count as different."
            )
        elif kept := [gap for gap in found.gaps if gap not in gaps]:
            remedy = _with(source, f"gaps: ['{kept[0]}']")
            cautions[column] = f"'{kept[0]}' in '{column}' is read as text. If it is a gap, write {remedy}."
    return cautions


def _with(source: Source, option: str) -> str:
    return f"source: {{name: {source.name}, {option}}}"


class _Scan:
    """Reads a file's cells as text, and finds the forms that each column could have."""

    def __init__(self, layout: Layout, source: Source, local: EmbeddedEngine) -> None:
        self.layout, self.source, self.local = layout, source, local
        self.gaps = ["", *gap_marks(source)]
        self.forms = [form for form in _FORMS if not source.decimal or form.decimal in (None, source.decimal)]
        if layout.text_cells is not None:  # a spreadsheet spells its own numbers and dates in one way
            self.forms = [form for form in self.forms if form.is_plain or (form.decimal and source.decimal)]
        if source.date_format:
            self.forms = [Form("DATE", ".+", source.date_format), *(f for f in self.forms if not f.date_format)]

    @staticmethod
    def spelling(gaps: Sequence[str], *patterns: str) -> str:
        """A regular expression for any of these marks or patterns, within the spaces that trim() removes."""
        return rf"\p{{Zs}}*(?:{'|'.join([*map(re.escape, gaps), *patterns])})\p{{Zs}}*"

    def whole_file(self) -> tuple[dict[int, _Profile], list[str]]:
        """Each column's profile, and warnings about rows.

        Trying every form on every row is slow. So the first rows suggest a form, one pass confirms it, and only the
        columns that are still in doubt are profiled in full.
        """
        profiles = self._profiles(range(len(self.layout.names)), _SAMPLE_ROWS)
        decimal = self.source.decimal or _evident_decimal(profiles.values())
        likely = {i: p.forms[0] for i, p in profiles.items() if p.example and _is_sure(p.forms, decimal, self.layout)}
        counts = self.local.fetch(render("files/read:confirm", scan=self, likely=likely))[0]
        empty_rows, total_rows, spanning_rows, *holds = counts
        if spanning_rows and any(map(has_bare_quotes, self.layout.paths)):
            raise EngineError("A quote has joined fields or lines that belong apart.")
        confirmed = {i for i, does_hold in zip(likely, holds, strict=True) if does_hold}
        if doubtful := [i for i, found in profiles.items() if found.forms and i not in confirmed]:
            profiles |= self._profiles(doubtful)
        warnings = []
        if empty_rows:
            warnings.append(f"{empty_rows:,} empty row(s) of {self.source.name} are left out.")
        if total_rows == 1:
            warnings.append(f"{self.source.name} has a row called Total, which is read as a record. Remove it.")
        return profiles, warnings

    def _profiles(self, columns: Sequence[int], limit: int | None = None) -> dict[int, _Profile]:
        profiles = {i: _Profile(self.forms, [], None) for i in columns}
        rows = self.local.fetch(render("files/read:profile", scan=self, columns=columns, limit=limit))
        for name, gaps, example, has_look_alikes, *fits in rows:
            forms = [form for form, does_fit in zip(self.forms, fits, strict=True) if does_fit]
            profiles[int(name.removeprefix("f"))] = _Profile(forms, sorted(gaps or []), example, has_look_alikes)
        return profiles


def _evident_decimal(profiles: Collection[_Profile]) -> str | None:
    """The decimal mark, if some columns admit only it and none admits only the other."""
    admitted = [_marks(found.forms) for found in profiles if _TICKS not in found.forms]
    evident = {mark for marks in admitted if len(marks) == 1 for mark in marks}
    return evident.pop() if len(evident) == 1 else None


def _is_sure(forms: list[Form], decimal: str | None, layout: Layout) -> bool:
    """Whether the sample's first form will be chosen, if the other rows have it too."""
    return (
        bool(forms)
        and forms[0].is_plain
        and forms[0].decimal in (None, decimal or (layout.first_separator != ";" and "."))
    )
