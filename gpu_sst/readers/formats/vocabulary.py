"""Splits a column's name into words, and says what each may mean."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from ..channel import unit_name


def _set_of(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _meanings(**groups: str) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


_KINDS = _meanings(
    v="volt volts voltage voltages spannung tension tensione",
    i="cur curr current currents strom courant corriente corrente",
)
_PARTS = _meanings(
    m="m pm mag magn magnitude magnitudes amplitude abs modulus rms betrag",
    a="a pa ang angle angles ph phase phi theta arg winkel",
    r="r re real",
    i="im imag imaginary",
)
_SCALARS = _meanings(
    p="p active power psum ptotal pe pel pelec pg pgen",
    q="q mx reactive qsum qtotal qe qel qelec qg qgen",
    f="f fq freq frequency frequencies frequenz frequence frecuencia frequenza",
    df="df dfdt rocof dfreq",
    invalid="s sf stat status flags",
)
# Beside a quantity, these make it another one: a set point, a ratio, a machine's own.
QUALIFIERS = _set_of(
    "factor apparent ref reference set setpoint sp limit max min mech mechanical loss losses thd "
    "rotor field exciter excitation dc error rel relative"
)
FILLERS = _set_of("phasor phase ph seq sequence of part power real active reactive dt")
LOOSE_MARKS = _set_of("a b c r s t y l1 l2 l3 1 2 3")
OTHER_UNITS = _set_of("% rpm rad/s deg/s mva kva va kwh mwh °c mrad grad gon ma nm bar mm m s ms")
SEPARATORS = " :._/-,|"
SEQUENCES = {"+": "+", "pos": "+", "positive": "+", "neg": "-", "negative": "-", "zero": "0"}
# V, Vmag, V1, IA, Van, SEL's IAWPM, and the terse MVa and AIb.
_PHASOR = re.compile(
    r"(?P<lead>[ma](?=[vui][abc\d]$)|mag|ang|phi)?(?P<kind>[vui])"
    r"(?P<mark>[abc]n|(?:ab|bc|ca)(?!pm)|l[123]|\d+|[abcrystpnz])??"
    r"(?:(?P<input>[a-z]?)pm|(?P<part>magn?|ang|angle|m|pa|rms|re|im?|real|imag|phi?|abs|theta))?"
)
_BARE_UNITS = frozenset("vaw")  # as words, these letters far more often mean something else
_CHUNK = re.compile(r"[^\W_]+|[+°%]")
_INNER_EDGE = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\d)(?=\D)|(?<=\D)(?=\d)"
)
# These are found also where no capital or separator sets them off.
_GLUED = re.compile(
    r"voltage|current|magnitude|angle|frequency|power|phase|(re)?active|(mag|ang|freq)$", re.I
)
_MOST_PIECES = 4  # of a word such as V1YPM


@dataclass(frozen=True)
class Meaning:
    """``kind`` is v or i, and ``part`` is m, a, r or i. ``scalar`` is any other quantity.

    ``mark`` is a phase or number joined to the kind, and ``input`` a relay's input letter.
    """

    kind: str = ""
    part: str = ""
    scalar: str = ""
    unit: str | None = None
    mark: str = ""
    input: str = ""


@dataclass(frozen=True, eq=False)
class Word:
    """``text`` is in lower case. ``alone`` says that separators set it off on both sides."""

    text: str
    start: int
    stop: int
    alone: bool
    meaning: Meaning


NOTHING = Meaning()


@lru_cache(maxsize=4096)
def _meaning(text: str) -> Meaning:
    unit = None if text in _BARE_UNITS else unit_name(text)
    if text in _KINDS or unit:
        return Meaning(_KINDS.get(text, ""), unit=unit if text != "volt" else None)
    if text in ("im", "imag"):  # a current's magnitude, unless another word gives the kind
        return Meaning("i", "m")
    if text in _PARTS or text in _SCALARS:
        return Meaning(part=_PARTS.get(text, ""), scalar=_SCALARS.get(text, ""))
    if text in ("vpa", "ipa", "vpm", "ipm"):
        return Meaning(text[0], text[2])
    if match := _PHASOR.fullmatch(text):
        mark, relay_input = match["mark"] or "", match["input"] or ""
        if not mark and relay_input in tuple("abc"):
            mark, relay_input = relay_input, ""
        return Meaning(
            "i" if match["kind"] == "i" else "v",
            (_PARTS | {"i": "i"}).get(match["lead"] or match["part"], ""),
            mark=re.sub(r"(?<=[abc])n", "", mark).upper(),
            input=relay_input,
        )
    return NOTHING


def split_words(name: str) -> list[Word]:
    """The words between separators, capitals and digits. The longest known word goes first."""
    words = []
    for chunk in _CHUNK.finditer(name):
        text, offset = chunk[0], chunk.start()
        edges = {0, len(text)}
        if _meaning(text.lower()) is NOTHING:
            edges |= {match.start() for match in _INNER_EDGE.finditer(text)}
            edges |= {edge for match in _GLUED.finditer(text) for edge in match.span()}
        pieces, at = list(pairwise(sorted(edges))), 0
        while at < len(pieces):
            start = pieces[at][0]
            for last in range(min(at + _MOST_PIECES, len(pieces)) - 1, at - 1, -1):
                stop = pieces[last][1]
                own = text[start:stop].lower()
                if _meaning(own) is not NOTHING or own in ("l1", "l2", "l3"):
                    break
            words.append(
                Word(own, offset + start, offset + stop, len(own) == len(text), _meaning(own))
            )
            at = last + 1
    return words
