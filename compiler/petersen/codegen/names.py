"""Names for the nodes that the modeller did not name."""

from petersen.graph.graph import Node

_LONGEST = 40
_WORDS = {"add": "plus", "multiply": "times"}
_PREFIXES = {"reciprocal": "over", "negative": "minus", "absolute": "abs", "sign": "sign", "sqrt": "sqrt", "log": "log"}


def describe(node: Node, pattern: str = "{}") -> str:
    """`node` in words, such as K_S_plus_S_S; or nothing if it is more than one operation on names."""
    words = _name(node)
    if not words and all(parts := [_name(operand) for operand in node.operands]):
        if node.operation in _WORDS:
            words = f"_{_WORDS[node.operation]}_".join(parts)
            words = words.replace("_plus_minus_", "_minus_").replace("_times_over_", "_over_")
        elif node.operation in _PREFIXES:
            words = f"{_PREFIXES[node.operation]}_{parts[0]}"
    return pattern.format(words) if words and (len(words) <= _LONGEST or words == node.label) else ""


def _name(node: Node) -> str:
    if node.operation == "negative" and (size := _name(node.operands[0])):
        return f"minus_{size}"
    if node.number is not None and node.number.denominator == 1 and abs(node.number) < 1000:
        return str(node.number).replace("-", "minus_")
    return node.label
