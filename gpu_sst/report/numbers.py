"""Sizes in words."""


def size_text(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def swing_size_text(value: float, unit: str) -> str:
    return f"\N{PLUS-MINUS SIGN}{size_text(value)} {unit}".rstrip()
