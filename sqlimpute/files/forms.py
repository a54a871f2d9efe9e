"""Gives a text file's columns their types. A type is chosen only if every row has it, so nothing is rounded or lost."""

import glob
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from sqlimpute.compiler.templates import render
from sqlimpute.engines.embedded import EmbeddedEngine
from sqlimpute.files.delimited import Layout
from sqlimpute.files.opened import OpenedFile
from sqlimpute.spec.source import Source

GAPS = ("NA", "N/A", "n/a", ".", "NaN", "nan", "NULL", "null", "#N/A")

_SAMPLE_ROWS = 2000
# No leading zeros: 007 is a code.
_DIGITS = r"(0|[1-9]\d{0,17})"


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
    whole = rf"({_DIGITS}|[1-9]\d{{0,2}}([{thousands}' \x{{a0}}\x{{202f}}]\d{{3}})+)"
    return Form("DOUBLE", rf"[-+\x{{2212}}]?{whole}([{decimal}]\d+)?([eE][-+]?\d+)?", decimal=decimal)


_PLAIN_NUMBER = Form(
    "DOUBLE",
    rf"[-+]?(({_DIGITS}(\.\d*)?|[1-9]\d*\.\d+|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity))",
    decimal=".",
    is_plain=True,
)
# A column takes the first of these that all its values have.
_FORMS = [
    Form("BIGINT", rf"[-+]?{_DIGITS}", is_plain=True),
    _PLAIN_NUMBER,
    _number(".", ","),
    _number(",", "."),
    Form("BOOLEAN", "(?i:true|false)", is_plain=True),
    Form("TIMESTAMP", r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?", is_plain=True),
    Form("DATE", r"\d{4}-\d\d-\d\d", is_plain=True),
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


def typed(layout: Layout, source: Source, as_text: Collection[str], local: EmbeddedEngine) -> OpenedFile:
    """`as_text` are the columns, in lower case, that stay text whatever they hold."""
    scan = _Scan(layout, source, local)
    profiles, warnings = scan.whole_file()
    decimal = source.decimal or _evident_decimal(profiles.values())
    forms, ambiguities, empty = {}, {}, []
    for i, column in enumerate(layout.names):
        found = profiles[i]
        fitting = [form for form in found.forms if form.decimal in (None, decimal)] or found.forms
        if not fitting or column.lower() in as_text:
            continue
        if found.example is None:
            forms[i] = _PLAIN_NUMBER
            empty.append(column)
        elif _is_ambiguous(fitting, layout):
            option = "decimal: ','" if fitting[0].decimal else f"date_format: '{fitting[0].date_format}'"
            ambiguities[column] = (
                f"'{found.example}' in '{column}' can be read two ways. Say which, as in {_with(source, option)}."
            )
        else:
            forms[i] = fitting[0]
    # NA may be a country. In text it is a gap only where the file's numbers use it too.
    text_gaps = source.gaps if source.gaps is not None else sorted({gap for i in forms for gap in profiles[i].gaps})
    texts = {column: profiles[i] for i, column in enumerate(layout.names) if i not in forms}
    return OpenedFile(
        render("files/read:typed", scan=scan, forms=forms, text_gaps=text_gaps),
        is_converted=layout.is_converted,
        warnings=layout.warnings + warnings,
        cautions=_cautions(texts, text_gaps, source),
        ambiguities=ambiguities,
        empty_columns=empty,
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
        # The reader takes any path as a pattern, so that a[1].csv would read a1.csv.
        self.pattern = glob.escape(str(layout.path))
        self.gaps = ["", *(GAPS if source.gaps is None else source.gaps)]
        self.forms = [form for form in _FORMS if not source.decimal or form.decimal in (None, source.decimal)]
        if source.date_format:
            self.forms = [Form("DATE", ".+", source.date_format), *(f for f in self.forms if not f.date_format)]

    @staticmethod
    def spelling(gaps: Sequence[str]) -> str:
        """A regular expression for any of these marks, within the spaces that trim() removes."""
        return rf"\p{{Zs}}*(?:{'|'.join(map(re.escape, gaps))})\p{{Zs}}*"

    def whole_file(self) -> tuple[dict[int, _Profile], list[str]]:
        """Each column's profile, and warnings about rows.

        Trying every form on every row is slow. So the first rows suggest a form, one pass confirms it, and only the
        columns that are still in doubt are profiled in full.
        """
        profiles = self._profiles(range(len(self.layout.names)), _SAMPLE_ROWS)
        decimal = self.source.decimal or _evident_decimal(profiles.values())
        likely = {i: p.forms[0] for i, p in profiles.items() if p.example and _is_sure(p.forms, decimal, self.layout)}
        empty_rows, total_rows, *holds = self.local.fetch(render("files/read:confirm", scan=self, likely=likely))[0]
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
