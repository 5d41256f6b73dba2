"""A kind of dynamic record: its constants by name, and its equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

Constants = SimpleNamespace


class UnusableError(ValueError):
    """A record cannot be modelled. The message is the reason, as a clause."""


@dataclass(frozen=True)
class Block:
    """``names`` are in the order of the .dyr file. Those after a bar may be left off, for zero."""

    equations: Callable[..., Any]
    names: str

    @property
    def fields(self) -> list[str]:
        return self.names.replace("|", " ").split()

    def read(self, values: Sequence[float]) -> Constants:
        if len(values) < len(self.names.partition("|")[0].split()):
            raise UnusableError("it lacks constants")
        fields = self.fields
        return Constants(**dict(zip(fields, [*values, *[0.0] * len(fields)], strict=False)))


@dataclass(frozen=True, eq=False)
class Control:
    """One unit's exciter, governor or other control. Calling it gives its output signal."""

    equations: Callable[..., Any]
    constants: Constants
    gain: complex = 1  # stands for an error of the record, where plausible plants are compared

    def __call__(self, *inputs: Any) -> Any:
        output = self.equations(self.constants, *inputs)
        return output if self.gain == 1 else self.gain * output
