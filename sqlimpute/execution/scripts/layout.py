"""Lays a query out for reading. A line breaks before the largest part that does not fit on it."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

WIDTH = 120
_STEP = 2
_CLAUSES = {"select", "from", "where", "group", "having", "qualify", "window", "order", "limit", "union", "except"}
_JOINS = {"join", "left", "right", "full", "inner", "cross", "outer", "anti", "semi"}
# Where a line may break if no clause starts, from the best place to the worst.
_BREAKS = [{","}, {"on"}, {"when", "else"}, {"or"}, {"and"}, {"then"}]


@dataclass
class _Piece:
    """A word, or a bracket with all that is in it."""

    text: str
    is_spaced: bool
    inner: list["_Piece"] = field(default_factory=list)
    closer: str = ""

    @property
    def flat(self) -> str:
        return self.text + _flat(self.inner, keeps_space=True) + self.closer


def laid_out(sql: str, spell: Callable[[str], str], *, has_escapes: bool) -> str:
    """`sql` has no comments, and its bare words may be in any case. `spell` gives the text to write for each word."""
    lines = _Lines()
    lines.write(_pieces(sql, spell, has_escapes), 0)
    return "\n".join(lines.done)


def _pieces(sql: str, spell: Callable[[str], str], has_escapes: bool) -> list[_Piece]:
    text = r"'(?:[^'\\]|\\.)*'" if has_escapes else r"\b[eE]'(?:[^'\\]|\\.)*'|'[^']*'"
    open_lists = [_Piece("", False)]
    for space, quoted, bare in re.findall(rf"""(\s*)(?:({text}|"[^"]*"|`[^`]*`)|(\w+|\S))""", sql, re.DOTALL):
        word, last = bare.lower(), open_lists[-1]
        if (last.text, word) in (("(", ")"), ("[", "]"), ("case", "end")):
            open_lists.pop().closer = " end" if word == "end" else word
            _shorten_cast(open_lists[-1].inner)
            continue
        last.inner.append(_Piece(spell(quoted or word), bool(space)))
        if word in ("(", "[", "case"):
            open_lists.append(last.inner[-1])
    return open_lists[0].inner


def _shorten_cast(pieces: list[_Piece]) -> None:
    """If they end in `cast(x as integer)`, writes `x::integer`, provided that x is a name, a literal or a call."""
    words = [piece.text for piece in pieces[-1].inner]
    if len(pieces) < 2 or pieces[-2].text != "cast" or "as" not in words:
        return
    value, type_name = pieces[-1].inner[: words.index("as")], " ".join(words[words.index("as") + 1 :])
    type_name = type_name.replace("double precision", "float8")
    is_single = all(not piece.is_spaced and re.match(r"[\w.('\"`]|::", piece.text) for piece in value)
    if is_single and type_name.isalnum():
        value[0].is_spaced = pieces[-2].is_spaced
        pieces[-2:] = [*value, _Piece(f"::{type_name}", False)]


def _flat(pieces: Sequence[_Piece], *, keeps_space: bool = False) -> str:
    text = "".join(" " * piece.is_spaced + piece.flat for piece in pieces)
    return text if keeps_space else text.lstrip(" ")


def _split(pieces: Sequence[_Piece], starts: Callable[[int], bool]) -> list[Sequence[_Piece]]:
    places = [0, *(place for place in range(1, len(pieces)) if pieces[place].is_spaced and starts(place)), len(pieces)]
    return [pieces[start:end] for start, end in itertools.pairwise(places)]


def _clauses(pieces: Sequence[_Piece]) -> list[Sequence[_Piece]]:
    def starts(place: int) -> bool:
        before, word = pieces[place - 1].text, pieces[place].text
        is_call = place + 1 < len(pieces) and not pieces[place + 1].is_spaced
        is_join = word in _JOINS and before not in _JOINS and not is_call
        return is_join or (word in _CLAUSES and (before, word) not in (("distinct", "from"), ("within", "group")))

    return _split(pieces, starts) if _is_query(pieces) else [pieces]


def _is_query(pieces: Sequence[_Piece]) -> bool:
    return bool(pieces) and pieces[0].text in ("select", "with")


def _phrases(pieces: Sequence[_Piece]) -> list[Sequence[_Piece]]:
    for words in _BREAKS:
        shift = 1 if "," in words else 0  # a comma ends its line
        found = _split(pieces, lambda place: pieces[place - shift].text in words)  # noqa: B023
        if len(found) > 1:
            return found
    joined = ("as", "materialized", "precision")
    return _split(pieces, lambda place: pieces[place - 1].text not in joined and pieces[place].text not in joined)


class _Lines:
    def __init__(self) -> None:
        self.done = [""]

    def write(self, pieces: Sequence[_Piece], indent: int) -> None:
        if self._fits(_flat(pieces)):
            self._add(_flat(pieces), pieces[0].is_spaced)
        elif len(clauses := _clauses(pieces)) > 1:
            for place, clause in enumerate(clauses):
                # Short clauses share a line, but none hides at the end of a clause that took several.
                is_continued = self.done[-1].startswith(" " * (indent + 1))
                is_first = not place or clauses[place - 1][0].text == "union"
                starts_query = clause[0].text in ("select", "union")
                if not is_first and (starts_query or is_continued or not self._fits(_flat(clause))):
                    self._break(indent)
                self.write(clause, indent)
        elif len(phrases := _phrases(pieces)) > 1:
            for place, phrase in enumerate(phrases):
                text = _flat(phrase)
                # One that fills several lines anyway starts where the line is, if there is some room.
                if place and not self._fits(text) and (indent + 4 * _STEP + len(text) < WIDTH or self._is_half_full):
                    self._break(indent + _STEP)
                self.write(phrase, indent)
        else:
            for piece in pieces:
                self._write_piece(piece, indent)

    def _write_piece(self, piece: _Piece, indent: int) -> None:
        if not piece.inner or self._fits(piece.flat):
            if piece.is_spaced and len(self.done[-1]) + len(piece.flat) >= WIDTH:
                self._break(indent + _STEP)
            self._add(piece.flat, piece.is_spaced)
            return
        self._add(piece.text, piece.is_spaced)
        own = len(self.done[-1]) - len(self.done[-1].lstrip(" "))
        if len(self.done[-1]) > WIDTH * 3 // 4:
            self._break(own + _STEP)
        self.write(piece.inner, own + _STEP if _is_query(piece.inner) else own)
        self._add(piece.closer, False)

    @property
    def _is_half_full(self) -> bool:
        return len(self.done[-1]) > WIDTH // 2

    def _fits(self, text: str) -> bool:
        return len(self.done[-1]) + len(text) < WIDTH - 2  # room for the brackets that close after it

    def _add(self, text: str, is_spaced: bool) -> None:
        self.done[-1] += " " * (is_spaced and bool(self.done[-1].strip())) + text

    def _break(self, indent: int) -> None:
        if not self.done[-1].strip():
            self.done.pop()
        self.done.append(" " * indent)
