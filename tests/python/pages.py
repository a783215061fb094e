"""A synthetic firm with figures from NumPy alone, and awkward reports, for the page's tests."""

import pickle

import numpy as np

import riskalloc as ra

TAIL, DAYS = 40, 400
ES = ra.ES(1 - TAIL / DAYS)
HOSTILE = [
    "</script><script>window.ran=1</script>",
    "<!--<script>",
    "<img src=x onerror='window.ran=1'>",
    "{{ 7 * 7 }} {% raw %} ${1}",
    '" onmouseover="window.ran=1',
    "&lt;b&gt; &amp;",
    "</template></style></title>",
    "__proto__",
    "金利デスク",
    "می\u200cخواهم",  # noqa: RUF001
    "W" * 5000,
]
SPELLED_OUT = {
    "a\u2028b": r"a\u2028b",
    "\u202egpj.exe": r"\u202egpj.exe",
    "nul\0\x1b[0m\r\n": r"nul\x00\x1b[0m\r\n",
    "lone\ud800": r"lone\ud800",
}


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


def shows(text, value):
    """Whether `text` is `value`, rounded at its last digit."""
    mantissa, _, power = text.removesuffix("%").partition("e")
    step = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    return abs(number(text) - value) <= 0.5001 * step


class Firm:
    """Two desks of two books, of which one hedges. Books of one name lie under both desks."""

    def __init__(self, trades=120):
        random = np.random.default_rng(3)
        self.names = [f"T{k}" for k in range(trades)]
        self.desks = [("Rates", "Crédit")[k % 2] for k in range(trades)]
        self.books = [("Flow", "Flow", "Hedge", "Exotics")[k % 4] for k in range(trades)]
        slopes = np.where(np.array(self.books) == "Hedge", -300, 1000) * random.random(trades)
        market, own = random.normal(size=(DAYS, 1)), random.normal(size=(DAYS, trades))
        self.losses = slopes * market + 200 * own
        self.total = self.split(self.members(()))[0]

    def report(self, *, flat=False, stderr=True):
        table = ra.Scenarios(-self.losses, kind="pnl", names=self.names)
        groups = None if flat else {"Desk": self.desks, "Book": self.books}
        return ra.capital.report(table, ES, groups=groups, stderr=stderr)

    def members(self, path):
        paths = zip(self.desks, self.books, self.names, strict=True)
        return np.array([own[: len(path)] == tuple(path) for own in paths])

    def split(self, members):
        worst = np.argsort(-self.losses[:, members].sum(axis=1))[:TAIL]
        contributions = self.losses[worst].mean(axis=0)
        return contributions[members].sum(), contributions

    def figures(self, path):
        members = self.members(path)
        euler = self.split(self.members(()))[1][members].sum()
        alone = self.split(members)[0]
        return {
            "euler": euler,
            "share": 100 * euler / self.total,
            "to_parent": self.split(self.members(path[:-1]))[1][members].sum(),
            "stand_alone": alone,
            "incremental": self.total - self.split(~members)[0],
            "diversification": alone - euler,
        }


def hostile_report():
    """Each name serves as a unit, a group, a level, a note and a scenario's label."""
    names = [*HOSTILE, *SPELLED_OUT]
    losses = np.random.default_rng(1).normal(size=(DAYS, len(names)))
    report = ra.capital.report(losses, ES, groups={"Desk": [f"{k}" for k in range(len(names))]})
    renamed = {f"X{k + 1}": x for k, x in enumerate(names)} | {
        str(k): x for k, x in enumerate(names)
    }
    worst = tuple(
        scenario._replace(label=name, units=((name, 1.0),))
        for scenario, name in zip(report._worst * 2, names, strict=False)
    )
    shown = tuple(renamed[name] for name in report.names)
    return changed(report, names=shown, levels=tuple(names), notes=tuple(names), _worst=worst)


def changed(report, without=(), **fields):
    kept = {name: x for name, x in vars(report).items() if name not in without}
    return pickle.loads(pickle.dumps(type(report)._of(**kept | fields)))


def old_pickle(report):
    return changed(report, ("parent_rows", "levels", "stderr", "_to_parent", "_worst", "_reading"))


def awkward_reports():
    """Functions that each make a report."""
    base = np.random.default_rng(2).normal(size=(DAYS, 3))

    def of(losses, stderr=True):
        return lambda: ra.capital.report(losses, ES, stderr=stderr)

    normal = ra.models.MultivariateNormal([0, 0], [[1, 0.5], [0.5, 4]])
    return {
        "all zero": of(0 * base),
        "zero total": of(np.column_stack([base[:, 0] + 1, -base[:, 0] - 1])),
        "negative total": of(base - 10),
        "a row of zeros": of(base * [1, 0, 1]),
        "trillions": of(base * 1e12),
        "huge": of(base * 1e140),
        "tiny": of(base * 1e-140),
        "near the largest float": of(base * 1e305, False),
        "subnormal": of(base * 1e-315, False),
        "unlike sizes": of(base * [1e12, 1, 1e-12]),
        "one unit": of(base[:, :1]),
        "no errors": of(base, False),
        "closed form": lambda: ra.capital.report(normal, ES),
        "old and flat": lambda: old_pickle(of(base)()),
        "old with groups": lambda: old_pickle(Firm().report()),
    }
