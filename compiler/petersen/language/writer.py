"""TOML text for people to keep editing. tomlkit spells the keys and values, so a user's text stays text."""

import numbers
from collections.abc import Mapping

import tomlkit

from petersen.diagnostics import printable

_WIDTH = 110


def key_text(*keys: str) -> str:
    return ".".join(tomlkit.key(key).as_string() for key in keys)


def value_text(value: object) -> str:
    if isinstance(value, Mapping):
        entries = ", ".join(f"{key_text(key)} = {value_text(item)}" for key, item in value.items())
        return f"{{ {entries} }}" if entries else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return str(int(value)) if isinstance(value, numbers.Integral) else repr(float(value))
    plain = value.replace("\x1b", " ") if isinstance(value, str) else value  # tomlkit writes it as only TOML 1.1 does
    return str(tomlkit.item(plain).as_string())


def comment(text: str) -> str:
    return "# " + printable(text).strip()


def document_text(data: Mapping[str, object], headed: tuple[str, ...] = (), keys: tuple[str, ...] = ()) -> str:
    """Top-level tables get headings; so do long ones, and those inside the `headed` ones."""
    lines, tables = [], []
    always_headed = not keys or (len(keys) == 1 and keys[0] in headed)
    may_be_long = bool(keys) and keys[0] in ("components", "parameters", "outputs")
    for key, value in data.items():
        text = value_text(value)
        if isinstance(value, Mapping) and (always_headed or (len(text) > _WIDTH and not may_be_long)):
            tables.append(document_text(value, headed, (*keys, key)))
        else:
            lines.append(f"{key_text(key)} = {text}\n")
    heading = f"\n[{key_text(*keys)}]\n" if keys and (lines or not data) else ""
    return "".join([heading, *lines, *tables])
