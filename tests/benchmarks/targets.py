"""What each benchmark has to reach, and how its figure follows from the measurements."""

from collections.abc import Callable
from typing import NamedTuple


class Target(NamedTuple):
    work: str
    figure: Callable[[dict], float]
    bound: float
    unit: str
    more_is_better: bool = False

    def row(self, measured):
        limit = f"{'at least' if self.more_is_better else 'at most'} {self.bound}{self.unit}"
        if measured is None:
            return {"target": limit, "measured": "", "verdict": "not measured"}
        figure = self.figure(measured)
        met = figure >= self.bound if self.more_is_better else figure <= self.bound
        shown = f"{float(f'{figure:.3g}'):g}{self.unit}"
        return {"target": limit, "measured": shown, "verdict": "met" if met else "MISSED"}


def against_pymare(work, times):
    def figure(measured):
        return measured[work]["PyMARE"] / measured[work]["metabook"]

    return Target(f"{work}: speed against PyMARE", figure, times, "×", more_is_better=True)


def growth(work):
    def figure(measured):
        return measured[work]["100,000 studies (ms)"] / measured[work]["10,000 studies (ms)"]

    return Target(f"{work}: time for 10× the studies", figure, 15, "×")


def worst(column):
    return lambda measured: max(page[column] for page in measured.values())


# Each part is a module here with a function `measure`.
PARTS = {
    "fits": [
        against_pymare("One REML fit", 8),
        against_pymare("10,000 REML fits", 2),
        against_pymare("10,000 DL fits", 3),
        against_pymare("10,000 DL fits, new process", 3),
    ],
    "scaling": [growth("REML fit"), growth("REML regression")],
    "startup": [
        Target("Import: time against pandas and SciPy", lambda m: m["ours"] / m["base"], 1.3, "×")
    ],
    "chapters": [
        Target("Slowest page", worst("time (s)"), 15, " s"),
        Target("Page with the most memory", worst("peak memory (MB)"), 500, " MB"),
    ],
    "build": [Target("Cold build of the book", lambda m: m["seconds"], 180, " s")],
    "classroom": [
        Target("Assigning to a class of 300", lambda m: m["assign"], 30, " s"),
        Target("Grading a class of 300", lambda m: m["grade"], 30, " s"),
    ],
}


def scorecard(parts):
    return {
        target.work: target.row(parts[name]["measured"] if name in parts else None)
        for name, targets in PARTS.items()
        for target in targets
    }
