"""What the headings of people's tables mean."""

import functools
import re
import unicodedata

# The first that fits a heading gives its role.
_ROLES = {
    "unit": r"(.* )?(units?|einheit|dimension)( .*)?",
    "about": r"(.* )?(description|meaning|definition text|comments?|remarks?|notes?|about|beschreibung)( .*)?",
    "index": r"i|j|k|no|nr|#|id|index|number|code|row|column|.* (id|no|nr|#|index)|index [ijk]"
    r"|(rate|process|reaction|equation|component|row|column) number",
    "conserve": r"conserved?( for)?|conserves",
    "continuity": r".*\b(continuity|balance|check)\b.*",
    "total": r"(row |column |grand )?(totals?|net|σ|gesamt)( (cod|charge|mass))?|(.* )?(sum|summe)( .*)?|σ ?(cod|n|p)",
    "corrected": r"(value )?at t",
    "reference_temperature": r"reference temperature|t ?ref",
    "theta": r"(.* )?(theta|θ|arrhenius|temperature (coefficient|factor))( .*)?",
    "factor": r"(.* )?(term|factor)s?( ?\d+)?",
    "rate": r"(.* )?(rates?|kinetics?|kinetik|expressions?|equations?|formula)( .*)?|(ρ|rho)( ?j)?|r ?j|prozessrate",
    "value": r"(.* )?(values?|default|wert|coefficient|initial)( .*)?",
    "source": r"sources?|references?|literature",
    "low": r"min|minimum|lower( bound)?",
    "high": r"max|maximum|upper( bound)?",
    "type": r"type|kind",
    "process": r"(j )?(process(es)?|reactions?|prozess)( name| j)?|.*component.*process.*|.*process.*component.*",
    "component": r"(components?|(state )?variables?|states?|species|compounds?)( name| i)?",
    "parameter": r"(parameters?|constants?)( name)?",
    "symbol": r"symbols?",
    "name": r"names?|definitions?|outputs?|setting|check name",
    **{word: word for word in ("assumed", "particulate", "signed", "tolerance", "subject", "reason")},
}
_QUANTITIES = {
    "COD": r"cod|thod|csb",
    "N": r"n|nitrogen|tn",
    "P": r"p|phosphorus|tp",
    "C": r"c|carbon",
    "charge": r"(ionic |electric(al)? )?charges?",
    "TSS": r"tss|solids",
    "SS": r"ss",
    "mass": r"mass",
}
SETTINGS = ("title", "source", "about", "reconstruction", "oxygen", "time_unit")  # as an exported workbook lists them
DASHES = {"", "-", "–", "—", "−"}
NOTHING = {*DASHES, "na", "n/a", "n.a.", "none"}


def _words(text: str) -> str:
    plain = re.sub(r"\(.*?\)|\[.*?\]", " ", unicodedata.normalize("NFKC", text[:200])).casefold()
    return " ".join(re.sub(r"[\W_]", lambda sign: sign[0] if sign[0] == "#" else " ", plain).split())


@functools.lru_cache(maxsize=100_000)
def role(heading: str) -> str:
    """A capital letter alone is a component, and so are S_max and N_sum."""
    words = _words(heading.replace("∑", "Σ"))
    if (len(heading) == 1 and heading.isupper() and heading != "Σ") or re.match(r"[SX][_,]", heading):
        return ""
    found = next((name for name, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "")
    return "" if found == "total" and "_" in heading else found


def quantity(label: str) -> str:
    """The conserved quantity that a heading such as "i_N" or "COD content (g/g)" names, if any."""
    words = re.sub(r"^(i|ι|g) | (content|balance|i|g|mole?)\b.*", "", _words(label))
    return next((name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, words)), "")


def is_composition_title(label: str) -> bool:
    return bool(re.match(r"composition|conserv|contents?\b", _words(label)))


def names_total(label: str) -> bool:
    """A process may begin so too, but it has a rate."""
    return role(label) in ("total", "continuity") or bool(re.match(r"(totals?|net|overall)\b", _words(label)))


def ends_table(label: str) -> bool:
    return bool(
        re.match(r"end\b|(\w+ )?parameters?\b|state variables|states?$|initial|observed|net rate", _words(label))
    )
