"""The fields of a line in PSS/E's free format."""

import re

# A quote closes only before a separator, since names such as O'BRIEN hold one.
_TEXT = r"""'.*?'(?![^\s,/])|".*?"(?![^\s,/])"""
# Nor does it close before a space, as in '12' TAP', if the next one could then open nothing.
_APOSTROPHE = r"'[^,'/]*'\s[^,'/]*'(?=\s*,|(?![^\s/])(?:[^'/]|'[^'/]*')*(?:/|$))"
_TOKEN = re.compile(rf"{_APOSTROPHE}|{_TEXT}|/.*|,|[^\s,/]+")
_INNER_QUOTE = "\N{RIGHT SINGLE QUOTATION MARK}"
_FORTRAN_DOUBLE = re.compile(r"[-+]?[\d.]+[dD][-+]?\d+")


def split_fields(line: str) -> tuple[list[str], str]:
    """The fields, and the comment from its slash on. An omitted field is empty.

    Text keeps its quotes, as single ones. One inside is hidden until ``as_name``.
    """
    fields, awaited = list[str](), True
    for token in _TOKEN.findall(line):
        if token[0] == "/":
            return fields, token
        if token == ",":
            fields += [""] * awaited
        elif "'" in token or '"' in token:
            text = re.sub("['\"]", _INNER_QUOTE, token.strip("'\"")).strip()
            fields.append(f"'{text}'")
        else:
            fields.append(token.upper().replace("D", "E") if _is_double(token) else token)
        awaited = token == ","
    return fields, ""


def as_name(text: str | None) -> str:
    """A name as the file spells it."""
    return (text or "").replace(_INNER_QUOTE, "'").strip()


def _is_double(token: str) -> bool:
    return ("D" in token or "d" in token) and bool(_FORTRAN_DOUBLE.fullmatch(token))


def number(fields: list[str], at: int, default: float = 0.0) -> float:
    """A field's value, or the default if it is omitted. NaN if it is not a number."""
    try:
        return float(fields[at]) if at < len(fields) and fields[at] else default
    except ValueError:
        return float("nan")
