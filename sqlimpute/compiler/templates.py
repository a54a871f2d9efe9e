"""Renders the Jinja templates in sql/, and quotes the names and values that enter them."""

import datetime
import math
import numbers
import pickle
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket
from sqlglot import exp

from sqlimpute.compiler.syntax import TEMPLATE_DIALECT
from sqlimpute.version import __version__

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the templates inside the package; a checkout keeps them beside it.
_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent / "sql"


@lru_cache(maxsize=4096)
def identifier(name: str, dialect: str = TEMPLATE_DIALECT) -> str:
    """A quoted name."""
    return exp.to_identifier(name, quoted=True).sql(dialect)


def literal(value: object, dialect: str = TEMPLATE_DIALECT) -> str:
    """A Python value as SQL. Fractions are doubles, where engines would read them as decimals."""
    if isinstance(value, str):
        return _text(str(value), dialect)
    if value is None or isinstance(value, bool):
        return exp.convert(value).sql(dialect)
    if isinstance(value, numbers.Integral):
        return str(int(value)) if int(value) >= 0 else f"({int(value)})"
    if isinstance(value, numbers.Real):
        number = float(value)
        return f"cast({number!r} as double)" if math.isfinite(number) else f"cast('{number}' as double)"
    if isinstance(value, datetime.date):
        return f"cast('{value}' as {'timestamp' if isinstance(value, datetime.datetime) else 'date'})"
    return literal(str(value), dialect)


@lru_cache(maxsize=4096)
def _text(value: str, dialect: str) -> str:
    return exp.Literal.string(value).sql(dialect)


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling the templates is half of a small job's time, so they are kept in a private temporary folder."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled_templates() -> jinja2.BytecodeCache | None:
    try:
        return _CompiledTemplates(pattern=f"sqlimpute_{__version__}_%s.cache")
    except (OSError, RuntimeError):  # no folder that only this user can write to
        return None


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_compiled_templates(),
    )
    environment.filters.update(identifier=identifier, literal=literal)
    environment.globals.update(zip=zip, sql=environment.get_template("macros.sql").module)
    return environment


def render(template: str, /, **parameters: Any) -> str:
    """The SQL of sql/<template>.sql, or of one macro in it when named as `template:macro`."""
    path, _, macro = template.partition(":")
    loaded = _environment().get_template(f"{path}.sql")
    text = getattr(loaded.module, macro)(**parameters) if macro else loaded.render(**parameters)
    return str(text).strip()
