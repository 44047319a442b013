"""A workbook's defined names. One name may mean another thing on each sheet."""

import re
from dataclasses import dataclass

from petersen.exchange.importer.symbols import plain_name
from petersen.tables.sheet import Sheet

_QUALIFIED = re.compile(r"\$?'?(.+?)'?[!.](?:\$\$)?([^!]+)")  # Winter!k in Excel, $Winter.k in ODS


@dataclass(frozen=True)
class Defined:
    name: str
    target: str
    sheet: Sheet  # one on which the name has this meaning


class Scopes:
    def __init__(self, sheets: list[Sheet]) -> None:
        self.home = sheets[0]  # that of the matrix
        self.visible = {
            sheet: {name.casefold(): Defined(name, target, sheet) for name, target in sheet.range_names.items()}
            for sheet in sheets
        }

    def sheet(self, beside: Sheet, title: str) -> Sheet | None:
        title = title.replace("''", "'").casefold()
        return next((s for s in self.visible if s.file == beside.file and s.name.casefold() == title), None)

    def find(self, sheet: Sheet, reference: str) -> Defined | None:
        """What a formula on `sheet` means by a name, with or without a sheet before it."""
        if defined := self.visible[sheet].get(reference.removeprefix("$$").casefold()):
            return defined
        parts = _QUALIFIED.fullmatch(reference)
        other = self.sheet(sheet, parts[1]) if parts else None
        return self.visible[other].get(parts[2].casefold()) if parts and other else None

    def label(self, defined: Defined) -> str:
        """Of several meanings, the one on the matrix's sheet keeps the name, and the others add their sheet's."""
        key = defined.name.casefold()
        meanings = [names[key] for s, names in self.visible.items() if s.file == defined.sheet.file and key in names]
        sharing = [each.sheet for each in meanings if each.target == defined.target]
        if len(sharing) == len(meanings) or self.home in sharing:
            return defined.name
        return plain_name(f"{defined.name}_{sharing[0].name}")
