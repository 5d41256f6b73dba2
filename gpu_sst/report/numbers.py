"""Sizes in words."""


def size_text(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def duration_text(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.{int(seconds < 20 * size)}f} {unit}"
    return f"{seconds:.0f} s"


def swing_size_text(value: float, unit: str) -> str:
    return f"\N{PLUS-MINUS SIGN}{size_text(value)} {unit}".rstrip()
