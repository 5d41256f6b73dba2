"""Finding rows of a header by what they hold, since titles may stand above them."""

from collections.abc import Callable


def find_row(header: list[list[str]], test: Callable[[str], object]) -> int | None:
    """The first row where most filled cells pass, among rows that are at least half filled."""
    for index, row in enumerate(header):
        filled = [cell for cell in row if cell]
        passed = sum(bool(test(cell)) for cell in filled)
        if 2 * len(filled) >= len(row) and 2 * passed > len(filled):
            return index
    return None


def row_or_blank(header: list[list[str]], index: int | None) -> list[str]:
    return [""] * len(header[0]) if index is None else header[index]
