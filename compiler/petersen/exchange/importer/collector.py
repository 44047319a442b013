"""Filling a draft from the table, the lists and the loose name-value pairs that were found."""

import re
from collections.abc import Container, Iterable, Sequence

from petersen.diagnostics import InputError, listing
from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot, filled, span
from petersen.exchange.importer.draft import Draft, Entry, Value
from petersen.exchange.importer.kinds import Row
from petersen.exchange.importer.layout import Layout, heading_rows
from petersen.exchange.importer.lists import Listing
from petersen.exchange.importer.symbols import Symbols, is_symbol, plain_name, spelling, split_unit
from petersen.exchange.importer.translator import Translator
from petersen.language.parser import parse_expression
from petersen.language.syntax import Sum, names
from petersen.tables.numbers import is_number
from petersen.tables.sheet import Sheet
from petersen.units import readable_unit

_YES = ("true", "yes", "y", "x", "1", "wahr")
_SWITCHES = {"TRUE": "1", "WAHR": "1", "FALSE": "0", "FALSCH": "0"}
_MAY_BE_ZERO = ("value", "rate", "low", "high", "reference_temperature")  # elsewhere 0 is the same as nothing


class Collector:
    """Declare first, so that every odd spelling is known; then `translate` reads the cells that were put off."""

    def __init__(self, sheets: list[Sheet], symbols: Symbols) -> None:
        self.sheets, self.symbols, self.draft = sheets, symbols, Draft()
        self.translator = Translator(sheets, symbols, self.draft)
        self.read = self.translator.read
        self.components, self.processes = self.draft.sections["components"], self.draft.sections["processes"]
        self._process_names: dict[str, str] = {}  # by spelling
        self._later: list[tuple[Entry, str, Sequence[Spot]]] = []
        self._repeated: list[tuple[Spot, Spot]] = []
        self._prose: list[Spot] = []
        self._switches: list[Entry] = []  # parameters that are TRUE or FALSE
        self._stated: dict[tuple[int, str], Spot] = {}

    def _took(self, what: str, spots: Iterable[Spot]) -> None:
        spots = list(spots)
        self.read.update(spots)
        if spots:
            self.draft.taken.append(f"{what} from {span(spots)}")

    def _put_off(self, entry: Entry, key: str, *spots: Spot) -> None:
        """`entry[key]` will be the product of these cells. If it is stated twice, the two are compared later."""
        blank = words.DASHES if key in self.components else words.NOTHING
        spots = tuple(spot for spot in spots if spot.text.lower() not in blank)
        if not spots:
            return
        first = self._stated.setdefault((id(entry), key), spots[0])
        if first == spots[0]:
            self._later.append((entry, key, spots))
        elif (first.formula or first.text) != (spots[0].formula or spots[0].text) or (
            first.formula and first.sheet is not spots[0].sheet  # there it may point at other cells
        ):
            self._repeated.append((first, spots[0]))

    def _describe(self, entry: Entry, key: str, spot: Spot | None) -> None:
        if spot and (spot.text.lower() not in words.NOTHING or (key, spot.text) == ("unit", "-")):
            entry.setdefault(key, spot.text.removeprefix("[").removesuffix("]") if key == "unit" else spot.text)

    def _process(self, label: str, again: bool = False) -> Entry:
        if spelling(label) not in self._process_names or again:
            name = stem = plain_name(label)
            while name in self.processes:
                name = f"{stem}_{len(self.processes) + 1}" if name == stem else f"{name}_"
                self.draft.notes.append(f"two processes would be called {stem}; the second is {name}")
            self._process_names.setdefault(spelling(label), name)
            self.processes[name] = {}
            return self.processes[name]
        return self.processes[self._process_names[spelling(label)]]

    # ---- The table

    def add_table(self, layout: Layout) -> None:
        self.translator.scopes.home = layout.sheet
        self._account_for_rows(layout)
        columns, (units, about) = {}, heading_rows(layout)
        for k in layout.components:
            symbol, unit = split_unit(layout.header[k].text)
            columns[k] = self.symbols.name(symbol, again=True)
            entry: Entry = {"unit": unit} if unit else {}
            self.components[columns[k]] = entry
            self._describe(entry, "unit", units[k] if units else None)
            self._describe(entry, "about", about[k] if about else None)
        body = [row[k] for row in layout.processes for k in columns]
        shape = f"{len(columns)} components and {len(layout.processes)} processes"
        if layout.transposed:
            shape += ", transposed,"
        self._took(shape, [*body, *(layout.header[k] for k in columns)])
        rates = [row[k] for row in layout.processes for k in layout.rates]
        self._took("rates, as products," if len(layout.rates) > 1 else "rates", rates)
        if len(layout.rates) == 1:
            heading, below = layout.header[layout.rates[0]].text, units[layout.rates[0]].text if units else ""
            self.draft.rate_unit = split_unit(heading)[1] or below
        self._mark_margins_read(layout)
        self.read.update(spot for row in (units, about) if row for spot in row)
        self.translator.inlined.update(body)
        for label, row in zip(_labels(layout), layout.processes, strict=True):
            entry = self._process(label, again=True)
            self._put_off(entry, "rate", *(row[k] for k in layout.rates))
            self._process_extras(entry, {role: row[k] for role, k in layout.extras.items()})
            for k, name in columns.items():
                self._put_off(entry, name, row[k])
        for row in layout.passed_over:
            if re.match("(?i)state|initial|conc", next((spot.text for spot in row if spot), "")):
                self.translator.named |= {row[k]: name for k, name in columns.items()}
        self.add_composition(layout.composition, columns)

    def _mark_margins_read(self, layout: Layout) -> None:
        balances = [k for k, head in enumerate(layout.header) if words.role(head.text) == "continuity"]
        margins = [*layout.labels, *layout.extras.values(), *balances, *layout.rates]
        self.read.update(row[k] for row in (layout.header, *layout.processes) for k in margins)
        self.read.update(row[k] for row in layout.passed_over for k in layout.labels)
        self.read.update(spot for row in layout.passed_over for spot in row if spot.text.startswith("END"))

    def _account_for_rows(self, layout: Layout) -> None:
        for reason, row in layout.left_out:
            self.draft.notes.append(f"passed over {span(row[k] for k in layout.components)} as {reason}")
        for row in layout.doubtful:
            place = span(row[k] for k in (*layout.components, *layout.rates))
            self.draft.to_do.append(f"{place} may be a side calculation: delete its process if it is one")
        for k in layout.prose:
            cells = [row[k] for row in layout.processes if row[k]]
            self._prose += cells
            if cells:
                self.draft.notes.append(f"passed over {span(cells)} as descriptions, and no part of the rates")

    def add_composition(self, rows: Sequence[tuple[str, Row]], columns: dict[int, str]) -> None:
        for quantity, row in rows:
            self._conserve(quantity)
            self.read.update(row[: min(columns)])
            for k, name in columns.items():
                self.translator.inlined.add(row[k])
                self._put_off(self.components[name], quantity, row[k])
        self._took("composition", [row[k] for _, row in rows for k in columns])

    def _conserve(self, quantity: str) -> None:
        if quantity not in self.draft.conserved():
            self.draft.conserved().append(quantity)

    def _process_extras(self, entry: Entry, cells: dict[str, Spot]) -> None:
        self._describe(entry, "about", cells.get("about"))
        if spot := cells.get("conserve"):
            parts = [part.strip() for part in re.split("[,;]", spot.text) if part.strip().lower() not in words.NOTHING]
            entry["conserve"] = [words.quantity(part) or part for part in parts]
        if "tolerance" in cells:
            self._put_off(entry, "tolerance", cells["tolerance"])

    def add_long_table(self, found: Listing) -> None:
        self.translator.scopes.home = found.sheet
        value = next(role for role in ("value", "rate", "factor") if role in found.header)
        for row in found.rows:
            if row["component"] and row["process"]:
                name = self.symbols.name(row["component"].text)
                self.components.setdefault(name, {})
                self._put_off(self._process(row["process"].text), name, row[value])
        cells = [row[role] for row in (found.header, *found.rows) for role in ("component", "process", value)]
        self._took(f"{len(found.rows)} cells", cells)

    # ---- Lists

    def add_listing(self, found: Listing) -> None:
        sections = set()
        for row in found.rows:
            if "subject" in row and "reason" in row:
                check = row.get("name") or row.get("continuity")
                reasons = self.draft.acknowledged.setdefault(check.text if check else "", {})
                reasons[row["subject"].text] = row["reason"].text
                sections.add("acknowledgements")
            elif row[found.naming] and (section := self._add_row(found, row)):
                sections.add(section)
            else:
                continue
            self.read.update(spot for key, spot in row.items() if key in found.header or words.quantity(key))
        if sections:
            self.read.update(found.header.values())
            last = [found.rows[-1][key] for key in found.header]
            self.draft.taken.append(f"{listing(sorted(sections))} from {span([*found.header.values(), *last])}")

    def _add_row(self, found: Listing, row: dict[str, Spot]) -> str:
        """The section that the row went to, if any."""
        label, value = row[found.naming].text, _value_in(row)
        kind = f"{row['type'].text.lower() if 'type' in row else ''} {found.naming}"
        if found.header[found.naming].text.lower() == "setting":
            if value and label in words.SETTINGS:
                self.draft.settings[label] = str(value.value)
            return "settings"
        is_known = spelling(label) in self.symbols.names
        is_process = spelling(label) in self._process_names and not is_known
        if "rate" in row and (is_process or found.naming == "process" or re.search(r"\bpro[cs]", found.title)):
            entry = self._process(label)
            self._put_off(entry, "rate", row["rate"])
            self._process_extras(entry, row)
            return "rates"
        is_remark = not is_symbol(label) and not is_known and (not value or label.count(" ") > 1)
        if is_remark or "fun" in kind or re.search(r"\bfun(s|ction)", found.title):
            return ""
        if value and self.symbols.names.get(spelling(label)) not in self.components:
            label = self.translator.scoped(label, value)
        name = self.symbols.name(label)
        section = "components" if name in self.components else _section(found, kind)
        self._declare(name, section, found, row)
        return section

    def _declare(self, name: str, section: str, found: Listing, row: dict[str, Spot]) -> None:
        entry, value = self.draft.sections[section].setdefault(name, {}), _value_in(row)
        if section == "components":
            self._component_extras(entry, found, row)
        elif value:
            self._put_off(entry, "value", value)
        for spot in (row.get("value"), value, row.get("corrected")):
            if spot is not None:
                self.translator.named[spot] = name
        self._describe(entry, "unit", row.get("unit"))
        if section == "parameters":
            self._parameter_extras(entry, found, row)
        about = row.get("about")
        if not about and "symbol" in row:
            about = row.get("parameter") or row.get("name")
        self._describe(entry, "about", about)

    def _component_extras(self, entry: Entry, found: Listing, row: dict[str, Spot]) -> None:
        for heading in found.contents:
            if quantity := words.quantity(heading):
                self._conserve(quantity)
                self._put_off(entry, quantity, row[heading])
        if "particulate" in row:
            entry["particulate"] = row["particulate"].text.lower() in _YES
        if "signed" in row and row["signed"].text.lower() in _YES:
            entry.setdefault("signed", True)

    def _parameter_extras(self, entry: Entry, found: Listing, row: dict[str, Spot]) -> None:
        self._describe(entry, "source", row.get("source"))
        if "assumed" in row and row["assumed"].text.lower() in _YES:
            entry["assumed"] = True
        for role in ("theta", "reference_temperature", "low", "high"):
            if role in row:
                self._put_off(entry, role, row[role])
        heading = found.header["value"].text if "value" in found.header else ""  # as in "Value at 20 °C (1/h)"
        if "theta" in row and (at := re.search(r"(\d+) ?°?C", heading)):
            entry["reference_temperature"] = int(at[1])
        shared = split_unit(heading)[1]
        if (unit := readable_unit(shared)) and "[time]" in unit.powers:
            entry.setdefault("unit", shared)

    # ---- Expressions

    def translate(self) -> None:
        """Also takes in the parameters that formulas point at, and loose pairs for names that nothing declares."""
        self._translate_pending()
        pairs = self._loose_pairs()
        loose: list[Spot] = []
        while wanted := self._undeclared(pairs):
            for name, spot in wanted:
                self._put_off(self.draft.sections["parameters"].setdefault(name, {}), "value", spot)
                self.translator.named.setdefault(spot, name)
                self.read.add(spot.beside(-1))
                loose.append(spot)
            self._translate_pending()
        for sheet in self.sheets:
            self._took("parameter values", [spot for spot in loose if spot.sheet is sheet])

    def doubt_descriptions(self) -> None:
        """Words that all have values may be a factor after all."""
        if not self._prose:
            return
        valued = {s.text for sheet in self.sheets for s in filled(sheet) if is_number(s.beside(1).value)}
        for spot in self._prose:
            found = re.findall(r"[^\W\d]\w*", spot.text)
            if found and all(
                self.draft.declares(word) or (word in valued and spelling(word) not in self._process_names)
                for word in found
            ):
                self.draft.to_do.append(f"if {spot.text} in {spot} is a factor of the rate, multiply it in")

    def settle_switches(self, used: Container[str]) -> None:
        parameters = self.draft.sections["parameters"]
        for name in [name for name, entry in parameters.items() if any(entry is each for each in self._switches)]:
            if name in used:
                self.draft.notes.append(f"wrote the switch {name} as {parameters[name]['value']}")
            else:
                del parameters[name]
                self.draft.notes.append(f"left out the switch {name}, which nothing uses")

    def _loose_pairs(self) -> dict[str, list[Spot]]:
        """The unread values that stand beside a name, by its spelling."""
        pairs: dict[str, list[Spot]] = {}
        for spot in (spot for sheet in self.sheets for spot in filled(sheet) if spot not in self.read):
            label, value = spot.text.rstrip("=: "), spot.beside(2 if spot.beside(1).text == "=" else 1)
            if is_symbol(label) and value not in self.read and (is_number(value.value) or value.formula):
                pairs.setdefault(spelling(label), []).append(value)
        return pairs

    def _undeclared(self, pairs: dict[str, list[Spot]]) -> list[tuple[str, Spot]]:
        """Names in use that nothing declares, each with a cell that holds its value. Its user's sheet comes first."""
        translator, spellings = self.translator, {name: key for key, name in self.symbols.names.items()}
        found = list(translator.discovered.items())
        for name, user in translator.used_names.items():
            if name not in translator.discovered:
                spots = pairs.get(spellings.get(name, name), [])
                nearby = [spot for spot in spots if spot.sheet is user.sheet]
                found += [(name, spot) for spot in nearby or spots]
        return [(name, spot) for name, spot in found if not self.draft.declares(name)]

    def _translate_pending(self) -> None:
        pending, self._later = self._later, []
        for entry, key, spots in pending:
            self.read.update(spots)
            if key == "value" and (state := _SWITCHES.get((spots[0].formula or spots[0].text).upper().strip("=()"))):
                entry[key] = int(state)
                self._switches.append(entry)
                continue
            value = self._product(spots, is_cell=key in self.components)
            if value is not None and (value != 0 or key in _MAY_BE_ZERO):
                entry[key] = value
        repeated, self._repeated = self._repeated, []
        for first, second in repeated:
            meaning = self.translator.meaning(first)
            if meaning is None or meaning != self.translator.meaning(second):
                self.draft.to_do.append(f"{first} and {second} give one thing two values; the first was taken")

    def _product(self, spots: Sequence[Spot], is_cell: bool) -> str | float | None:
        """Of what these cells hold. Only in a cell of the matrix does "?" mean something."""
        values: list[str | float] = []
        for spot in spots:
            if spot.text != "?":
                values.append(self.translator.value(spot))
            elif is_cell:
                values.append("?")
        factors = [value for value in values if value != 1] or values[:1]
        if len(factors) > 1:
            return " * ".join(f"({text})" if _needs_brackets(text) else text for text in map(str, factors))
        return factors[0] if factors else None


def _value_in(row: dict[str, Spot]) -> Spot | None:
    return row.get("value") or row.get("rate") or row.get("factor")


def _section(found: Listing, kind: str) -> str:
    """Where a new name belongs, by what its row and its list are called."""
    if re.search("var|comp|state", kind) or re.search(r"\b(vars|comp)", found.title):
        return "components"
    hint = found.title + found.header[found.naming].text.lower()
    if "defini" in hint:
        return "definitions"
    return "outputs" if "output" in hint else "parameters"


def _needs_brackets(factor: str) -> bool:
    try:
        return isinstance(parse_expression(f"0*{factor}"), Sum)
    except InputError:
        return True


def used_by(value: Value | None) -> tuple[str, ...]:
    try:
        return names(parse_expression(value)) if isinstance(value, str) else ()
    except InputError:
        return ()


def _labels(layout: Layout) -> list[str]:
    """From the label column nearest the cells, with those before it if it repeats itself."""
    columns = sorted(layout.labels, key=lambda k: words.role(layout.header[k].text) in ("process", "name"))
    labels = [""] * len(layout.processes)
    for k in reversed(columns):
        labels = [f"{row[k].shown.text} {label}".strip() for row, label in zip(layout.processes, labels, strict=True)]
        if len(set(labels)) == len(labels):
            break
    return [label or f"process_{number}" for number, label in enumerate(labels, 1)]
