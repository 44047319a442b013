"""The [pH] and [gases] of a matrix file. The first becomes outputs: pH, H and the acids' forms."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from petersen.diagnostics import did_you_mean
from petersen.language.entries import Entry, check_keys, shown
from petersen.language.functions import BALANCE
from petersen.language.inheritance import Merged, Record
from petersen.language.matrix import Acid, Acidity, Definition, Formula, Gas
from petersen.language.parser import is_name, normal_name
from petersen.language.scope import NAME_RULE, Scope
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Product, Sum

MOST_ACIDS, MOST_PROTONS = 40, 12
MOLAR = "kmol/m3"

_ZERO, _ONE, _H = Number(Fraction(0)), Number(Fraction(1)), Name("H")
_ACID_NEEDS = ("total", "K", "charge")
_ACID_KEYS = (*_ACID_NEEDS, "forms", "about")
_GAS_NEEDS = ("component", "solubility", "per_kmol", "molar_mass")
# Each with what stands in for it if it is left out, or cannot be read.
_GAS_CONSTANTS = {"solubility": _ONE, "per_kmol": _ONE, "molar_mass": _ONE, "transfer": _ONE, "in_air": _ZERO}
_GAS_KEYS = ("component", "form", *_GAS_CONSTANTS, "about")


def declare_acidity(merged: Merged, scope: Scope) -> None:
    """Its names, before any formula is read."""
    if not merged.acidity:
        return
    for name in ("pH", "H"):
        scope.declare(name, "a name that [pH] derives", merged.acidity.entry)
    for acid in _acid_tables(merged.acidity):
        for name, entry in (acid["forms"].names() if "forms" in acid else {}).items():
            if not is_name(entry.text()):
                entry.refuse(f"{shown(name)} cannot be the name of a form", NAME_RULE)
            scope.declare(name, "a form of an acid", entry)


def read_acidity(merged: Merged, scope: Scope) -> Acidity | None:
    if not (record := merged.acidity):
        return None
    fields = record.fields
    check_keys(fields, ("water", "strong", "acids"), "[pH]")
    if "water" not in fields:
        record.entry.refuse_key("[pH] needs `water`, its ion product", "such as water = 1e-14, in (kmol/m3)^2")
    water, strong = (scope.formula(fields[key]) if key in fields else None for key in ("water", "strong"))
    acids = [acid for table in _acid_tables(record) if (acid := _read_acid(table, fields["acids"], scope))]
    place = record.entry.key_location
    return Acidity(place, water or Formula(_ONE, place), strong or Formula(_ZERO, place), tuple(acids))


def derived_outputs(acidity: Acidity) -> dict[str, Definition]:
    acids, place = acidity.acids, acidity.location
    held = [_times(acid.charge, acid.total.expression) for acid in acids if acid.charge]
    operands = [part.expression for acid in acids for part in (acid.total, *acid.constants)]
    shape = ",".join(str(len(acid.constants)) for acid in acids)
    anions = Negative(Sum((acidity.strong.expression, *held)) if held else acidity.strong.expression)
    root = Call(f"{BALANCE}:{shape}", (anions, acidity.water.expression, *operands))
    found = [
        Definition("pH", Formula(Negative(Call("log10", (_H,))), place), "-", "from the charge balance", True),
        Definition("H", Formula(root, place), MOLAR, "hydrogen ions", True),
    ]
    for acid in acids:
        for lost, name in enumerate(acid.forms):
            amount = Formula(Product((acid.total.expression, _share(acid, lost))), acid.total.location)
            found.append(Definition(name, amount, MOLAR, f"the form with a charge of {acid.charge - lost}", True))
    return {definition.name: definition for definition in found}


def read_gases(merged: Merged, scope: Scope, acidity: Acidity | None) -> dict[str, Gas]:
    components, oxygen = merged.sections["components"], merged.settings.get("oxygen")
    forms, gases = [form for acid in (acidity.acids if acidity else ()) for form in acid.forms], {}
    for name, record in merged.sections["gases"].items():
        fields, place = record.fields, record.entry.key_location
        check_keys(fields, _GAS_KEYS, "a gas")
        if not is_name(record.entry.key):
            record.entry.refuse_key(f"{shown(name)} cannot be the name of a gas", NAME_RULE)
        if missing := [key for key in _GAS_NEEDS if key not in fields]:
            note = "solubility is in kmol/(m3 bar), and per_kmol is the amount of the component in a kmol of the gas"
            record.entry.refuse_key(f"the gas {shown(name)} needs {', '.join(missing)}", note)
            continue
        component = _chosen(fields["component"], list(components), "a component")
        if component in components and components[component].flag("particulate"):
            fields["component"].refuse(f"{component} is particulate, so it cannot leave as a gas")
        if oxygen and component == normal_name(oxygen.text()):
            fields["component"].refuse(f"{component} is the model's oxygen, which a tank's aeration transfers")
        constants = {
            key: (scope.constant(fields[key], f"`{key}`") if key in fields else None) or Formula(usual, place)
            for key, usual in _GAS_CONSTANTS.items()
        }
        form = _chosen(fields["form"], forms, "a form of an acid in [pH]") if "form" in fields else ""
        gases[name] = Gas(name, place, component, form, constants, record.text("about"))
    return gases


def _acid_tables(record: Record) -> list[dict[str, Entry]]:
    if not (acids := record.fields.get("acids")):
        return []
    if not isinstance(acids.value, list) or len(acids.value) > MOST_ACIDS:
        acids.expected(
            f"a list of up to {MOST_ACIDS} tables", 'such as [{ total = "S_ac/64", K = ["K_ac"], charge = 0 }]'
        )
        return []
    return [item.table() for item in acids.items()]


def _read_acid(fields: Mapping[str, Entry], acids: Entry, scope: Scope) -> Acid | None:
    check_keys(fields, _ACID_KEYS, "an acid")
    if missing := [key for key in _ACID_NEEDS if key not in fields]:
        next(iter(fields.values()), acids).refuse_key(f"an acid needs {', '.join(missing)}")
        return None
    listed = fields["K"].items() if isinstance(fields["K"].value, list) else [fields["K"]]
    forms, charge = tuple(fields["forms"].names()) if "forms" in fields else (), fields["charge"].number()
    total, constants = scope.formula(fields["total"]), [scope.formula(entry) for entry in listed]
    if not 1 <= len(listed) <= MOST_PROTONS:
        fields["K"].expected(f"a list of 1 to {MOST_PROTONS} constants, one for each proton")
    elif forms and len(forms) != len(listed) + 1:
        fields["forms"].expected(f"{len(listed) + 1} names, from the most acid form on")
    elif charge is not None and charge.denominator != 1:
        fields["charge"].expected("a whole number: the charge of the most acid form")
    elif total and charge is not None and all(constants):
        return Acid(total, tuple(filter(None, constants)), int(charge), forms)
    return None


def _chosen(entry: Entry, choices: Sequence[str], what: str) -> str:
    name = normal_name(entry.text())
    if name not in choices:
        entry.refuse(f"{shown(name)} is not {what}", *did_you_mean(name, choices))
    return name


def _times(charge: int, total: Expression) -> Expression:
    size = total if abs(charge) == 1 else Product((Number(Fraction(abs(charge))), total))
    return size if charge > 0 else Negative(size)


def _share(acid: Acid, lost: int) -> Expression:
    constants = [constant.expression for constant in acid.constants]
    if len(constants) == 1:
        return Call("inhibit" if lost else "monod", (_H, constants[0]))
    ratios = [Product((constant,), (_H,)) for constant in constants]
    weights: list[Expression] = [_ONE, *(Product(tuple(ratios[: k + 1])) for k in range(len(ratios)))]
    return Product((weights[lost],), (Sum(tuple(weights)),))
