"""A matrix file in the making, with the account of where it came from."""

from dataclasses import dataclass, field
from typing import TypeAlias

from petersen.language.writer import comment, key_text, value_text

Value: TypeAlias = str | float | list["Value"]
Entry: TypeAlias = dict[str, Value]  # a component, parameter, definition, process or output

SECTIONS = ("components", "parameters", "definitions", "processes", "outputs")
_ORDER = ("value", "unit", "theta", "reference_temperature", "range")
_LAST = ("particulate", "signed", "about", "source", "assumed")


@dataclass
class Draft:
    """An expression is text, or an int or float where it is a plain number."""

    settings: dict[str, str | list[str]] = field(default_factory=dict)
    sections: dict[str, dict[str, Entry]] = field(default_factory=lambda: {name: {} for name in SECTIONS})
    acknowledged: dict[str, dict[str, str]] = field(default_factory=dict)
    rate_unit: str = ""  # as the heading of the rates gives it
    taken: list[str] = field(default_factory=list)  # what came from where
    notes: list[str] = field(default_factory=list)  # what was renamed, guessed, borrowed or left out
    to_do: list[str] = field(default_factory=list)

    def declares(self, name: str) -> bool:
        return any(name in self.sections[section] for section in SECTIONS if section != "processes")

    def conserved(self) -> list[str]:
        """The setting's own list, to add to. The first call gives it its place in the file."""
        quantities = self.settings.setdefault("conserve", [])
        assert isinstance(quantities, list)
        return quantities

    def text(self) -> str:
        lines = [*map(comment, self.taken), *(comment(f"TO DO: {item}") for item in self.to_do), "format = 1"]
        lines += [f"{key} = {value_text(value)}" for key, value in self.settings.items()]
        for section, entries in self.sections.items():
            if section == "processes":
                for name, cells in entries.items():
                    lines += ["", f"[{key_text(section, name)}]"]
                    if "rate" not in cells:
                        lines.append('# rate = "..."')
                    first = [key for key in ("about", "rate", "conserve", "tolerance") if key in cells]
                    lines += [f"{key_text(key)} = {value_text(cells[key])}" for key in dict.fromkeys([*first, *cells])]
            elif entries:
                width = max(len(key_text(name)) for name in entries)
                lines += ["", f"[{section}]"]
                lines += [_line(section, key_text(name).ljust(width), entry) for name, entry in entries.items()]
        for check, reasons in self.acknowledged.items():
            lines += ["", f"[{key_text('acknowledge', check)}]"]
            lines += [f"{key_text(subject)} = {value_text(reason)}" for subject, reason in reasons.items()]
        return "\n".join(lines) + "\n"


def _line(section: str, key: str, entry: Entry) -> str:
    keys = [k for k in _ORDER if k in entry] + [k for k in entry if k not in (*_ORDER, *_LAST)]
    ordered = {k: entry[k] for k in (*keys, *_LAST) if k in entry}
    if section != "components" and "value" not in entry:
        return comment(f"{key} = {value_text({'value': '...'} | ordered)}")
    return f"{key} = {value_text(entry['value'] if list(entry) == ['value'] else ordered)}"
