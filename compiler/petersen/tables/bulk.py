"""Many plain numbers at once. scipy's Matrix Market reader has a parser several times faster than numpy's."""

import io

import numpy as np

from petersen.arrays import Floats


def parse_block(lines: list[str], delimiter: str, decimal: str, width: int) -> Floats | None:
    """(lines, width), with NaN for an empty cell. None unless every line has `width` plainly written numbers."""
    from scipy.io import mmread

    # One cell to a line. An infinity ends each row, so that a short row cannot make up for a long one.
    text = f"{delimiter}inf{delimiter}".join(["", *lines, ""]).encode()
    if not delimiter.isascii() or (decimal == "," and b"." in text):
        return None
    text = text.translate(bytes.maketrans(f"{delimiter}{decimal}E".encode(), b"\n.e"))
    marks = text.translate(None, b"0123456789")
    if not _is_plain(text, marks, len(lines) + 1):
        return None
    if b"\n\n" in marks:  # twice, for empty cells side by side
        text = text.replace(b"\n\n", b"\nnan\n").replace(b"\n\n", b"\nnan\n")
    header = f"%%MatrixMarket matrix array real general\n{len(lines) * (width + 1) + 1} 1".encode()
    try:
        values: Floats = mmread(io.BytesIO(header + text))[1:].reshape(len(lines), width + 1)
    except (ValueError, OverflowError):
        return None
    return values[:, :-1] if np.isinf(values[:, -1]).all() else None


def _is_plain(text: bytes, marks: bytes, ends: int) -> bool:
    """That reader stops at the end of a number, and would take 1.2.3 or 1-2. `marks` is `text` without its digits."""
    if len(marks.translate(None, b"\n.e+-")) != ends * len(b"inf") or b".." in marks:
        return False
    exponents = marks.count(b"e")
    if exponents:
        if text.count(b"e-") + text.count(b"e+") != exponents or b"-\n" in text or b"+\n" in text:
            return False
        if marks.count(b"e-\n") + marks.count(b"e+\n") != exponents:
            return False
    signs = marks.count(b"-") + marks.count(b"+")
    return signs == exponents or signs == exponents + text.count(b"\n-")
