"""The figures that the papers print. They live in the CSV files beside this module, and only there.

A row has the paper's table or equation (`source`), the `case`, the `quantity` and the `printed`
figure. `note` gives the likely cause where our figure differs, or why the row is only quoted.
Where a case is named by equation numbers, `labels.csv` has the words that head its row in a table.
"""

import csv
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

PAPERS = {
    "wade-1997": "Wade (1997)",
    "garrido-2011": "Garrido et al. (2011)",
    "garrido-2013": "Garrido et al. (2013)",
    "garrido-2016": "Garrido et al. (2016)",
    "navratil-2019": "Navrátil et al. (2019)",
}


@dataclass(frozen=True)
class PrintedValue:
    source: str
    case: str
    quantity: str
    printed: str
    note: str

    def agrees_with(self, computed: float) -> bool:
        """Within 3 % (0.015 for a small μ), or within the rounding of the printed digits."""
        value, decimals = float(self.printed), len(self.printed.partition(".")[2])
        rounding = 0.5 * 10.0**-decimals if decimals and "e" not in self.printed else 1e-9
        floor = 0.015 if self.quantity.startswith("mu") else rounding
        return abs(computed - value) <= max(0.03 * abs(value), floor)


def _rows(name: str) -> list[dict[str, str]]:
    text = files(__package__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def stem(paper: str) -> str:
    """The name of a paper's CSV file, and of the module that computes its figures."""
    if paper not in PAPERS:
        raise ValueError(f"There is no paper {paper!r}. The papers are {', '.join(PAPERS)}.")
    return paper.replace("-", "_")


@cache
def all_values(paper: str) -> tuple[PrintedValue, ...]:
    return tuple(PrintedValue(**row) for row in _rows(stem(paper)))


@cache
def labels(paper: str) -> dict[str, str]:
    return {row["case"]: row["label"] for row in _rows("labels") if row["paper"] == paper}


def case_named(paper: str, name: str) -> str:
    """The case that a label stands for. "Fig. 19" is short for "Fig. 19: PI alone"."""
    for case, label in labels(paper).items():
        if name in (label, label.partition(":")[0]):
            return case
    return name


def values_of(paper: str, case: str) -> list[PrintedValue]:
    case = case_named(paper, case)
    found = [figure for figure in all_values(paper) if figure.case == case]
    if not found:
        names = dict.fromkeys(labels(paper).get(f.case, f.case) for f in all_values(paper))
        raise ValueError(f"{paper} has no case {case!r}. It has: {'; '.join(names)}.")
    return found


def printed(paper: str, case: str) -> dict[str, float]:
    """The figures that a paper prints for one case.

    >>> printed("garrido-2011", "reactor inverted")["IAE1"]
    1.27
    """
    return {figure.quantity: float(figure.printed) for figure in values_of(paper, case)}
