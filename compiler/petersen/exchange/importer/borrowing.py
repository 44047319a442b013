"""`--like`: filling a draft's gaps from another model. Nothing that the table gives is changed."""

from petersen.diagnostics import listing
from petersen.exchange.importer.collector import used_by
from petersen.exchange.importer.draft import Draft, Entry, Value
from petersen.exchange.importer.symbols import loose
from petersen.language.matrix import TEMPERATURE, Component, Formula, Matrix
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, Name, Negative, Number, names, rewritten


class Borrower:
    def __init__(self, draft: Draft, like: Matrix, used: list[str]) -> None:
        self.draft, self.like = draft, like
        self.components, self.parameters = draft.sections["components"], draft.sections["parameters"]
        wanted = [name for name in {*used, *self.parameters} if name not in self.components]
        self.theirs = _matches(list(self.components), list(like.components))  # by our name
        self.theirs |= _matches(wanted, list(like.parameters))
        self.ours = {theirs: ours for ours, theirs in self.theirs.items()}
        self.borrowed: dict[str, list[str]] = {}

    def borrow(self, used: list[str]) -> None:
        like, draft = self.like, self.draft
        self._composition()
        for name, entry in self.components.items():
            if component := like.components.get(self.theirs.get(name, "")):
                self._fill(name, entry, unit=component.unit, about=component.about, particulate=component.particulate)
                self._fill(name, entry, signed=component.signed or None)
        for name in [*used, *self.parameters]:
            self._parameter(name)
        if like.oxygen in self.ours:
            draft.settings.setdefault("oxygen", self.ours[like.oxygen])
        for what, listed in self.borrowed.items():
            draft.notes.append(f"borrowed from {like.name}, {what}: {', '.join(dict.fromkeys(listed))}")
        if absent := [name for name in like.components if name not in self.ours]:
            draft.notes.append(f"{like.name} also has {listing(absent)}, which the table lacks")
        if draft.settings.get("conserve") and (unknown := [n for n in self.components if n not in self.theirs]):
            draft.notes.append(f"{like.name} has no {listing(unknown)}: check what they contain")

    def _fill(self, name: str, entry: Entry, **offered: Value | None) -> None:
        shown = name if self.theirs.get(name, name) == name else f"{name} (its {self.theirs[name]})"
        for key, value in offered.items():
            if key not in entry and value is not None and value != "":
                entry[key] = value
                what = {"unit": "units", "value": "values", "theta": "temperature laws"}.get(key)
                if what or key in self.like.conserve:
                    self.borrowed.setdefault(what or "composition", []).append(shown)

    def _composition(self) -> None:
        """A quantity is left out if the table lacks the component that only keeps its books, such as X_TSS."""
        conserved = self.draft.conserved()
        for quantity in self.like.conserve:
            holders = [c for c in self.like.components.values() if quantity in c.composition]
            shared = [c for c in holders if c.name in self.ours]
            lacks_keeper = any(_keeps_books(c, quantity) and c.name not in self.ours for c in holders)
            if quantity in conserved or lacks_keeper or not shared:
                continue
            conserved.append(quantity)
            for component in shared:
                name, content = self.ours[component.name], component.composition[quantity]
                self._fill(name, self.components[name], **{quantity: self._text(content, fixed_ratios=True)})

    def _text(self, formula: Formula, fixed_ratios: bool = False) -> str | float:
        """With `fixed_ratios`, a parameter that is only a fraction, such as -64/14, is written out."""

        def renamed(node: Number | Name) -> Expression:
            if not isinstance(node, Name):
                return node
            value = self.like.parameters[node.name].value.expression
            plain = isinstance(value.operand if isinstance(value, Negative) else value, Number)
            if fixed_ratios and node.name not in self.ours and not plain and not names(value):
                return value
            self._parameter(self.ours.get(node.name, node.name), node.name)
            return Name(self.ours.get(node.name, node.name))

        text = format_expression(rewritten(formula.expression, renamed))
        if text.lstrip("-").isdigit():
            return int(text)
        return float(text) if text.lstrip("-").replace(".", "").isdigit() else text

    def _parameter(self, name: str, theirs: str = "") -> None:
        parameter = self.like.parameters.get(theirs or self.theirs.get(name, ""))
        if parameter is None or (self.draft.declares(name) and name not in self.parameters):
            return
        entry = self.parameters.setdefault(name, {})
        if "value" not in entry:
            self._fill(name, entry, value=self._text(parameter.value), source=parameter.source)
            self._fill(name, entry, assumed=parameter.assumed or None)
            entry["unit"] = parameter.unit  # the value is in it
            if parameter.theta and "theta" not in entry:
                self._fill(name, entry, theta=self._text(parameter.theta))
                entry["reference_temperature"] = float(parameter.reference_temperature)
                self._parameter(TEMPERATURE, TEMPERATURE)
        self._fill(name, entry, unit=parameter.unit, about=parameter.about)


def _keeps_books(component: Component, quantity: str) -> bool:
    return len(component.composition) == 1 and isinstance(component.composition[quantity].expression, Negative)


def _matches(ours: list[str], theirs: list[str]) -> dict[str, str]:
    """Equal names, and then those that differ only in underscores or Greek spelling and have no rival."""
    found = {name: name for name in ours if name in theirs}
    for name in (name for name in ours if name not in found):
        others = [other for other in theirs if loose(other) == loose(name)]
        if len(others) == 1 and sum(loose(rival) == loose(name) for rival in ours) == 1:
            found[name] = others[0]
    return found


def names_in_use(draft: Draft) -> list[str]:
    texts = ("unit", "about", "source")
    entries = (entry for section in draft.sections.values() for entry in section.values())
    return list(
        dict.fromkeys(n for e in entries for key, value in e.items() if key not in texts for n in used_by(value))
    )
