"""TOML syntax errors in the words of the mistake that caused them."""

import re

_CONTEXT = 200  # characters on each side of the error that are searched for its cause
_STRING = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'""")
_LAST_VALUE = re.compile(r"""=\s*([^=\s"'\[{][^="']*)?$""")
_REST_OF_VALUE = re.compile(r"(?:\([^()]*\)|[^,}#])*")


def explain(reason: str, line: str, column: int) -> tuple[str, ...] | None:
    """A message and its notes, if this is a known mistake within one line. `column` counts from 0."""
    before, after = line[max(0, column - _CONTEXT) : column], line[column : column + _CONTEXT]
    code = _STRING.sub('""', before + after).partition("#")[0]
    if reason.startswith(("Cannot overwrite", "Duplicate inline", "Cannot mutate", "Cannot redefine")):
        return ("this key is given twice", "keep one of them, or look for a missing [table] heading above")
    if re.search("[“”„‟‘’‚«»″]", code):
        return ("these are curly quotes, as a word processor types them", 'use straight quotes: "..."')
    if reason.startswith(("Unescaped", "Invalid hex", "Escaped character")):
        note = r"write a Windows path in single quotes, as in 'C:\data\plant.csv', or with forward slashes"
        return ("a backslash between double quotes starts an escape code", note)
    if comma := re.search(r"=\s*([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)\s*(?:[,}]|$)", code):
        return (
            f"{comma[1]},{comma[2]} has a decimal comma",
            f"write {comma[1]}.{comma[2]}, with no thousands separator",
        )
    if re.search("[\"']", code.replace('""', "")) and '"""' not in line and "'''" not in line:
        return ("a closing quote is missing",)
    if begun := _LAST_VALUE.search(before):
        rest = _REST_OF_VALUE.match(after)
        return _unquoted(((begun[1] or "") + (rest[0] if rest else "")).strip())
    return None


def _unquoted(value: str) -> tuple[str, ...] | None:
    if not value:
        return ("a value is missing after =",)
    if re.search("""[="']""", value):
        return None
    if value.lower() in ("true", "false"):
        return (f"write {value.lower()} in small letters",)
    if re.fullmatch(r"[-+]?(\.\d+|\d+\.|0\d+\.?\d*)([eE][-+]?\d+)?", value):
        return (f"{value} is not a number as TOML spells them", f"write {float(value)!r}")
    return (f"{value} needs quotes", f'write "{value}"')


def advice(reason: str, line: str) -> tuple[str, ...]:
    """Notes for the other syntax errors."""
    if reason.startswith("Cannot declare"):
        return ("this table is given twice: merge the two, or rename one",)
    if line.lstrip().startswith("["):
        return ('a name with spaces or signs needs quotes, as in [processes."aerobic growth"]',)
    if "{" in line:
        return ("{ ... } stays on one line, with commas between its entries and none after the last",)
    if reason.startswith(("Expected '='", "Invalid statement")):
        return ("a line is key = value, a [table] heading or a # comment; a key with spaces or signs needs quotes",)
    return ()
