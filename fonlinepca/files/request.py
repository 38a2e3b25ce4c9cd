"""What the user asked of a file, and what reading it had to decide."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Request:
    """The arguments of :func:`~fonlinepca.read_curves`, and the ``notes`` taken on the way."""

    path: Path
    time: Any = None
    value: str | None = None
    columns: Any = None
    na_values: Any = None
    curve: str | None = None
    position: str | None = None
    dim: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    progress: bool = False
    inherited: frozenset[str] = frozenset()  # settings kept from earlier files, which may not apply
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, text: str, line: int | None = None) -> ValueError:
        return ValueError(f"{self.path.name}{f', line {line}' if line else ''}: {text}")

    def refuse(self, names: str, reason: str) -> None:
        """Refuse any of these settings, since it could not take effect."""
        for name in names.split():
            if getattr(self, name) is not None and (name == "time" or name not in self.inherited):
                raise self.error(f"{setting(name)} has no effect on {reason}. Leave it out.")

    def missing_codes(self) -> tuple[list[float], list[str]]:
        """The user's codes for a missing value: those that are numbers, and all as text."""
        given = self.na_values
        single = isinstance(given, str) or not hasattr(given, "__iter__")
        texts = [] if given is None else [str(x).strip() for x in ([given] if single else given)]
        numbers = []
        for text in texts:
            try:
                numbers.append(float(text.replace(",", ".")))
            except ValueError:
                continue
        return numbers, texts


def setting(name: str) -> str:
    """A setting as both Python and the command line spell it."""
    return f"{name} (--{name.replace('_', '-')})"


def listed(names: Any, most: int = 20) -> str:
    """Names in a message, with the middle of a long list left out."""
    quoted = [repr(str(name)) for name in names]
    if len(quoted) > most:
        quoted = [*quoted[: most // 2], f"... {len(quoted) - most} more ...", *quoted[-most // 2 :]]
    return ", ".join(quoted)
