"""TOML text for people to keep editing. tomlkit spells the keys and values, so a user's text stays text."""

import numbers
from collections.abc import Mapping
from typing import Any

import tomlkit

from petersen.diagnostics import printable

_WIDTH = 110


def key_text(*keys: str) -> str:
    return ".".join(tomlkit.key(key).as_string() for key in keys)


def value_text(value: Any) -> str:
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


def document_text(data: Mapping[str, Any], headed: tuple[str, ...] = (), keys: tuple[str, ...] = ()) -> str:
    """Top-level tables get headings; so do long ones, and those inside the `headed` ones."""

    def has_heading(value: Any) -> bool:
        too_long = len(value_text(value)) > _WIDTH and keys[:1] not in (("components",), ("parameters",), ("outputs",))
        return isinstance(value, Mapping) and (not keys or (len(keys) == 1 and keys[0] in headed) or too_long)

    lines = [f"{key_text(key)} = {value_text(value)}\n" for key, value in data.items() if not has_heading(value)]
    heading = f"\n[{key_text(*keys)}]\n" if keys and (lines or not data) else ""
    tables = [document_text(value, headed, (*keys, key)) for key, value in data.items() if has_heading(value)]
    return "".join([heading, *lines, *tables])
