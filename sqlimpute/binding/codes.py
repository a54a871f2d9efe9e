"""Values that a spec lists, which are matched with a column's by their text, whatever its type."""

import datetime


def code_label(code: object) -> str:
    """The text that sql.label gives a column's value when it equals this one."""
    if code is None:
        return "NULL"
    if isinstance(code, bool):
        return str(code).lower()
    if isinstance(code, datetime.datetime):
        return code.strftime("%Y-%m-%d %H:%M:%S")
    return str(int(code) if isinstance(code, float) and code.is_integer() else code)
