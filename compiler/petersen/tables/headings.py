"""A column's heading: its name, and its unit with or without brackets."""

import functools
import re
import unicodedata

from petersen.diagnostics import InputError

TIME_NAMES = ("time", "date", "datetime", "date time", "date/time", "timestamp", "elapsed", "elapsed time", "t")
TIME_UNITS = {"day": "d", "days": "d", "hour": "h", "hours": "h", "minutes": "min", "seconds": "s"}

_BRACKETS = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))", re.DOTALL)
_JOINT = r"(?:[ _,:]+in)?(?:[ _,:]+-)?[ _,:]+"
_TOP = r"(?:[nuμmk]?(?:g|mol|eq|l)|[nd]?m3|ft3|gal|lbs?)"
_OF = r"(?:COD|BOD5?|O2|N[HO][234x]?-?N|PO4-?P|CaCO3|HCO3|[TV]?SS|N|P)"
_BOTTOM = r"(?:l|m3|d|day|h|hr|hour|min|s|sec)"
# Letters alone are no unit, or S_S would be in seconds: a unit is a quotient, a telling word, or suits its name.
_BARE = [
    re.compile(rf"(?P<name>{name}){_JOINT}(?P<unit>{unit})", re.IGNORECASE)
    for name, unit in (
        (".+?", rf"(?:(?:1000|10\^\d) ?)?{_TOP}(?:[ _-]?{_OF})?(?: ?/| per ).+"),
        (".+?", rf"{_TOP}(?:[ _-]?{_OF})?[ .·*](?:{_BOTTOM}\^?[-−]1|m\^?[-−]3)"),
        (".+?", r"mgd|mld|gp[mdh]|lmh|lp[smh]|cfs|cm[dh]|ppm|[khm]?pa|m?bar|psi|(?:°|deg ?)[cf]|%|ml|kg"),
        (r"time|elapsed|elapsed[ _]time|t", r"d|days?|h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?|ms|[hms:]+:[ms]+"),
        (r".*\btemp(?:erature)?", "[cfk]"),
        (r".*\b(?:vol|volume|permeate|filtrate)", "l|m3"),
        (r".*\b(?:mass|weight)", "m?g"),
    )
]
_NO_SLASH = re.compile(rf"(.+?){_JOINT}({_TOP}(?:_?{_OF})?)(?:_per_|_|p)?({_BOTTOM})", re.IGNORECASE)
_ANY_QUOTIENT = re.compile(rf"(.+?){_JOINT}([^\s_]+/(?:{_BOTTOM}|m2|m))", re.IGNORECASE)
_INSIDE = re.compile(
    rf"(?<![^\W_])(?:{_TOP}(?: ?{_OF})?[/_]{_BOTTOM}|mgd|mld|gp[mdh]|cfs)(?![^\W_]|/| as )", re.IGNORECASE
)
_CAPITALS = (
    (r"\bMG/(D|DAY|d|day)\b", "MGD"),
    (r"\bM[Gg](?=[^/]*/ ?([Ll]|[Kk]?[Gg]|[Mm]3)\b)", "mg"),  # a tonne in a litre is never meant
    (r"\bML(?=/(MIN|S|SEC|G|L)\b)", "mL"),
    (r"\bM(?=\^?-?[23]|/[HDS]\b)", "m"),
    (r"\b(UG|KG|G)(?=\b|COD|N|P|O2|TSS)", lambda found: found[0].lower()),
    (r"\bMPA(?=[ .*]S\b)", "mPa"),
    (r"\b(K|H|M|)PA\b", lambda found: found[1].replace("K", "k").replace("H", "h") + "Pa"),
    (r"\b(HR|AS|PER|CM(?=[23]))", lambda found: found[0].lower()),
    (r"\bDEG ?(?=[CF]\b)", "deg"),
    ("CACO3", "CaCO3"),
)


def folded(name: str) -> str:
    return name.casefold().replace(" ", "_")


def normal_name(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split())


def split_brackets(heading: str) -> tuple[str, str]:
    match = _BRACKETS.fullmatch(heading)
    if match and match[1]:
        return normal_name(match[1]), match[2] or match[3] or ""
    return normal_name(heading), ""


@functools.lru_cache(maxsize=4096)
def split_bare(name: str) -> tuple[str, str]:
    """The name and the unit in "Flow, m3/h", "COD_mg_L" or "time_h"."""
    if len(name) > 200:
        return name, ""
    for pattern in _BARE:
        if match := pattern.fullmatch(name):
            return match["name"], match["unit"]
    if match := _NO_SLASH.fullmatch(name):
        return match[1], f"{match[2]}/{match[3]}"
    if match := _ANY_QUOTIENT.fullmatch(name):
        return match[1], match[2]
    if match := _INSIDE.search(name):  # "Flow (m3/h) inlet" is no other name for the flow
        return name, match[0].replace("_", "/")
    return name, ""


def time_word(name: str) -> str:
    """The unit that ends the heading of a column known to be the time: "Zeit h", "Run hrs"."""
    *before, last = re.split("[ _,/]", name.casefold())
    if last in ("hr", "hrs", "min", "mins", "minute", "sec", "secs", "second", "weeks"):
        return last.removesuffix("s")
    return last if before and last in ("d", "h", "s") else TIME_UNITS.get(last, "")


def meant_unit(unit: str, name: str) -> str:
    """A heading's unit as it is properly spelt. In capitals, M may be milli, mega or metre."""
    for pattern, proper in _CAPITALS:
        unit = re.sub(pattern, proper, unit)
    if re.match(r"MM\b", unit) or (re.match(r"ML\b(?!/D)", unit) and f"{name}{unit}".isupper()):
        raise InputError(f"in capitals, the M of {unit} could be milli or mega")
    return unit
