"""Results as Markdown or JSON, with the machine that they came from."""

import json
import os
import platform
import re
import statistics
from dataclasses import dataclass, field
from pathlib import Path
from typing import Sequence

Cell = str | float | None


@dataclass(frozen=True)
class Column:
    key: str  # In JSON.
    heading: str  # In Markdown.
    number_format: str = ""  # Empty for a column of text.

    def show(self, cell: Cell) -> str:
        if cell is None:
            return "never"
        return cell if isinstance(cell, str) else format(cell, self.number_format)


@dataclass
class Table:
    method: str
    columns: Sequence[Column]
    rows: list[Sequence[Cell]] = field(default_factory=list)
    # Whether each has passed, and what it says.
    checks: list[tuple[bool, str]] = field(default_factory=list)
    # What the rows come to, by name.
    summary: dict[str, str] = field(default_factory=dict)

    def add(self, *cells: Cell) -> None:
        """Takes a cell for each column. None is the time of something that did not happen."""
        self.rows.append(cells)

    def markdown(self, context: dict[str, str]) -> str:
        lines = [[column.heading for column in self.columns],
                 ["---:" if column.number_format else "---" for column in self.columns]]
        lines += [[column.show(cell) for column, cell in zip(self.columns, row, strict=True)]
                  for row in self.rows]
        grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        notes = "\n".join(f"- {name[0].upper()}{name[1:]}: {text}"
                          for name, text in (self.summary | context).items())
        checks = "".join(f"- {'Passed' if passed else 'FAILED'}: {text}\n"
                         for passed, text in self.checks)
        return f"{grid}\n\n{self.method}\n\n{checks}{notes}"

    def json(self, context: dict[str, str]) -> str:
        keys = [column.key for column in self.columns]
        rows = [dict(zip(keys, row, strict=True)) for row in self.rows]
        checks = [{"passed": passed, "check": text} for passed, text in self.checks]
        return json.dumps({**context, "method": self.method, "rows": rows, "summary": self.summary,
                           "checks": checks}, indent=2)


def spread(samples: Sequence[float]) -> float:
    """The distance from the lowest to the highest, as a share of the median."""
    return (max(samples) - min(samples)) / statistics.median(samples)


def cpu_ticks() -> tuple[int, int]:
    """The time that a virtual machine's host has withheld from it, and all its busy time."""
    totals = Path("/proc/stat").read_text().split()[1:9]
    user, nice, system, _idle, _waiting, irq, soft, stolen = map(int, totals)
    return stolen, user + nice + system + irq + soft + stolen


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (f"{model[1] if model else platform.machine()}, {os.cpu_count()} CPUs, "
            f"{memory / (1 << 30):.1f} GB of memory, Linux {platform.release()}")
