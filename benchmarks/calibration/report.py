"""The study's results as the tables of benchmarks/calibration.md."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ..pages import IMAGES
from ..study import Results, Tables
from . import figure

RESULTS = Path(__file__).parent / "results"
#: Scenarios with a fixed omitted covariate, which no method can distinguish from noise.
EXEMPT = "SC3 .* fixed"
_OTHERS = ("published", "nonrobust", "HC0", "parametric", "pairs", "wild", "multiplier")


def _span(values: pd.Series, digits: int = 2) -> str:
    low, high = f"{values.min():.{digits}f}", f"{values.max():.{digits}f}"
    return "" if values.isna().all() else low if low == high else f"{low}-{high}"


def _beside(ours: float, paper: float) -> str:
    return "" if np.isnan(ours) else f"{ours:.2f}" + ("" if np.isnan(paper) else f" ({paper:.2f})")


def _targets(table: pd.DataFrame) -> pd.DataFrame:
    table = table[(table.method == "default") & ~table.scenario.str.contains(EXEMPT)]
    parts = {
        "The paper's, first slope": table[(table.group == "paper") & (table.coefficient == "x1")],
        "The paper's, every coefficient": table[table.group == "paper"],
        "Wrong models, 4 to 8 covariates": table[table.group == "multivariate"],
        "Hard data": table[table.group == "hard"],
    }
    for n in (2000, 200, 50):
        chosen = (table.group == "correct") & table.scenario.str.contains(f"n={n} ")
        parts[f"Correct models, n = {n}"] = table[chosen]
    rows = [
        [name, part.scenario.nunique(), len(part)]
        + [
            f"{part[c].mean():.3f} ({part[c].min():.3f}-{part[c].max():.3f})"
            for c in ("ratio", "normal", "percentile")
        ]
        for name, part in parts.items()
        if len(part)
    ]
    columns = ["Scenarios", "Count", "Coefficients", "Ratio", "Normal", "Percentile"]
    return pd.DataFrame(rows, columns=columns)


def _paper(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, part in table[table.coefficient == "x1"].groupby("scenario", sort=False):
        part = part.set_index("method").reindex(["default", *_OTHERS])
        ours = part.loc["default"]
        row = [name, f"{ours.ratio:.2f}", f"{ours.normal:.3f}", f"{ours.percentile:.3f}"]
        rows.append(row + [_beside(part.ratio[m], part.paper[m]) for m in _OTHERS])
    return pd.DataFrame(rows, columns=["Scenario", "default", "Normal", "Percentile", *_OTHERS])


def _own(table: pd.DataFrame) -> pd.DataFrame:
    rows, others = [], _OTHERS[:3]
    for name, part in table.groupby("scenario", sort=False):
        ours = part[part.method == "default"]
        row = [name, _span(ours.ratio), _span(ours.normal), _span(ours.percentile)]
        rows.append(row + [_span(part.ratio[part.method == m]) for m in others])
    return pd.DataFrame(rows, columns=["Scenario", "default", "Normal", "Percentile", *others])


def _correct(table: pd.DataFrame) -> pd.DataFrame:
    return _own(table.assign(scenario=table.scenario.str.split(n=1).str[1]))


def _wide(table: pd.DataFrame, index: list[str], columns: str, values: str) -> pd.DataFrame:
    wide = table.pivot_table(values, index, columns, aggfunc="first", sort=False)
    return wide.reset_index().rename(columns=lambda name: str(name)[:1].upper() + str(name)[1:])


def _sweep(table: pd.DataFrame) -> pd.DataFrame:
    table = table[table.coefficient == "x1"]
    spans = table.groupby(["group", "method"], sort=False).ratio.agg(_span).reset_index()
    return _wide(spans.rename(columns={"group": "model"}), ["model"], "method", "ratio")


def _sizes(table: pd.DataFrame) -> pd.DataFrame:
    table = table[table.coefficient == "x1"].copy()
    table[["method", "size"]] = table.method.str.split(expand=True)
    table["ratio"] = table.ratio.map("{:.2f}".format)
    return _wide(table, ["scenario", "method"], "size", "ratio")


def _by_method(table: pd.DataFrame) -> pd.DataFrame:
    def describe(ratios: pd.Series) -> str:
        return f"{ratios.mean():.3f} ({_span(ratios)})"

    found = table.groupby(["scenario", "method"], sort=False).ratio.agg(describe).reset_index()
    return _wide(found, ["scenario"], "method", "ratio")


def _noisy_units(table: pd.DataFrame) -> pd.DataFrame:
    text = {name: table[name].map("{:.2f}".format) for name in table.columns.drop("scenario")}
    return table.assign(**text).rename(columns=str.title)


def _ranking(table: pd.DataFrame) -> pd.DataFrame:
    def describe(row: pd.Series) -> str:
        paper = "" if np.isnan(row.CR1_paper) else f" ({row.CR1_paper:.2f}, {row.CR2_paper:.2f})"
        return f"{row.CR1:.2f}, {row.CR2:.2f}{paper}"

    described = table.assign(text=table.apply(describe, axis=1))
    return _wide(described, ["case", "method"], "criterion", "text")


def _real(table: pd.DataFrame) -> pd.DataFrame:
    wide = table.pivot_table("ratio", ["scenario", "coefficient"], "method", sort=False)
    wide["excess"] = wide.default / np.maximum(1, wide.HC3)
    wide["normal"] = table[table.method == "default"].set_index(wide.index.names).normal
    parts = [*wide.groupby("scenario", sort=False), ("All coefficients", wide)]
    rows = [
        [name, *(f"{part[m].median():.2f} ({_span(part[m])})" for m in ("default", "HC0", "HC3"))]
        + [f"{part.excess.max():.2f}", f"{part.normal.mean():.3f}"]
        for name, part in parts
    ]
    return pd.DataFrame(rows, columns=["Table", "default", "HC0", "HC3", "Excess", "Coverage"])


def _refitted(table: pd.DataFrame) -> pd.DataFrame:
    text = table.apply(lambda row: f"{row.ratio:.2f} ({row.normal:.2f})", axis=1)
    return _wide(table.assign(text=text), ["scenario"], "method", "text")


def _seeds(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(model=table.scenario.str.extract(r"\((.*)\)")[0])
    rows = [
        [
            model,
            len(part),
            f"{part.sd.max():.2%}",
            ", ".join(part.scenario[part.warnings != "none"]),
        ]
        for model, part in table.groupby("model", sort=False)
    ]
    return pd.DataFrame(rows, columns=["Model", "Tables", "Largest SD", "Tables that warn"])


def _steadiness(table: pd.DataFrame) -> pd.DataFrame:
    steady = table.largest < 0.1
    parts = [*table[~steady].groupby("scenario"), (f"{steady.sum()} others", table[steady])]
    rows = [
        [name, part.rows.sum()]
        + [f"{np.average(part[c], weights=part.rows):.1%}" for c in ("over_10", "over_30")]
        + [f"{part.largest.max():.0%}"]
        for name, part in [*parts, ("All", table)]
        if len(part)
    ]
    return pd.DataFrame(rows, columns=["Table", "Rows", "Over 10%", "Over 30%", "Largest move"])


def _joint(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"Method": table.method, "Rejected": table.rejected.map("{:.0%}".format)})


def _population(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(design=np.where(table.scenario == "simulated", "simulated", "real"))
    keys = ["kind", "design", "n"]
    found = table.groupby([*keys, "method"], sort=False).agg(
        coin=("coin", "mean"), coverage=("coverage", "mean"), least=("coverage", "min")
    )
    text = found.apply(lambda row: f"{row.coin:.1%}, {row.coverage:.3f} ({row.least:.3f})", axis=1)
    wide = _wide(text.rename("text").reset_index(), keys, "method", "text")
    return wide.sort_values(["Kind", "Design", "N"]).rename(columns={"Kind": "Model", "N": "n"})


def _placebo(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(model=table.kind, text=table.rejected.map("{:.1%}".format))
    return _wide(table, ["scenario", "model", "groups"], "method", "text")


def _slope_ratios(table: pd.DataFrame) -> pd.DataFrame:
    table = table[table.coefficient != "Intercept"]
    text = table.ratio.map("{:.2f}".format)
    table = table.assign(column=table.method + ", " + table.coefficient, text=text)
    return _wide(table, ["scenario"], "column", "text")


def _grouped(table: pd.DataFrame) -> pd.DataFrame:
    return _slope_ratios(table.replace({"coefficient": {"x": "within", "z": "between"}}))


def _panels(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (part, name), panel in table.groupby(["part", "scenario"], sort=False):
        row = [name, part, panel.groups.iloc[0]]
        for _, target in panel.groupby("target", sort=False):
            row += [_span(target.coverage), _span(target.ratio)]
        rows.append([*row, ", ".join(panel.coefficient[panel.named > 0.5].unique())])
    columns = ["Conditional", "Ratio", "Population", "Ratio", "Named"]
    return pd.DataFrame(rows, columns=["Panel", "Part", "Groups", *columns])


def _rejections(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each method's rejections and the default's power, as ranges over the rows that share keys."""
    rows = []
    for labels, part in table.groupby(keys, sort=False):
        ours, population, stock = (
            part[part.method == method] for method in ("conditional", "population", "statsmodels")
        )
        shares = ours.rejected, population.rejected, stock.rejected, ours.power, stock.power
        lengths = _span(ours.length), _span(stock.length)
        rows.append([*labels, *(_span(100 * share, 1) for share in shares), *lengths])
    columns = ["Default", "Population", "statsmodels", "Power", "Power of statsmodels"]
    columns += ["Length", "Length of statsmodels"]
    return pd.DataFrame(rows, columns=[*(key.capitalize() for key in keys), *columns])


def _series(table: pd.DataFrame) -> pd.DataFrame:
    return _rejections(table.assign(model=table.kind), ["model", "periods", "noise"])


def _by_scenario(table: pd.DataFrame) -> pd.DataFrame:
    return _rejections(table, ["scenario"])


def _widths(table: pd.DataFrame) -> pd.DataFrame:
    table = table[table.method == "conditional"]
    text = table.apply(lambda row: f"{row.width:.2f} ({row.rejected:.1%})", axis=1)
    return _wide(table.assign(text=text), ["periods"], "design", "text")


_GROUPS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "paper": _paper,
    "multivariate": _own,
    "hard": _own,
    "correct": _correct,
}


def _differences(table: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {"Design": name, "Target": target}
        | {row.pair: f"{row.ratio:.2f}" for row in part.itertuples()}
        for (name, target), part in table.groupby(["scenario", "target"], sort=False)
    ]
    return pd.DataFrame(rows)


def _outcomes(table: pd.DataFrame) -> pd.DataFrame:
    names = {"plain": "Unadjusted", "bonferroni": "Bonferroni", "max_t": "Max-t"}
    shares = {name: table[column].map("{:.1%}".format) for column, name in names.items()}
    return pd.DataFrame({"Design": table.scenario, **shares})


def _choice(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (name, target), part in table.groupby(["scenario", "target"], sort=False):
        cells = {row.method: f"{row.coverage:.3f} ({row.length:.2f})" for row in part.itertuples()}
        holds = f"{part.holds.iloc[0]:.3f} ({part['size'].iloc[0]:.1f})"
        rows.append({"Design": name, "Target": target, **cells, "Set holds the best": holds})
    return pd.DataFrame(rows)


def _dependent_models(table: pd.DataFrame) -> pd.DataFrame:
    names = {
        "ratio": "Ratio for the difference",
        "rejected": "True difference rejected",
        "covered": "Winner's x1 covered",
        "holds": "Set holds the best",
    }
    cells = {name: table[column].map("{:.3f}".format) for column, name in names.items()}
    return pd.DataFrame({"Design": table.scenario, **cells})


def _shrinking(table: pd.DataFrame) -> pd.DataFrame:
    cells = table.holds.map("{:.2f}".format) + table["size"].map(" ({:.1f})".format)
    wide = table.assign(cell=cells).pivot(index="rows", columns="kind", values="cell")
    return wide[table.kind.unique()].rename_axis("Rows").reset_index()


def _with_lengths(table: pd.DataFrame) -> pd.DataFrame:
    """For each method its rejections, its power if that was measured, and its length."""
    text = table.rejected.map("{:.1%}".format)
    if "power" in table:
        text += table.power.map(", {:.0%}".format)
    text += table.length.map(" ({:.2f})".format)
    return _wide(table.assign(text=text), ["scenario"], "method", "text")


def _interruptions(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (name, part), series in table.groupby(["scenario", "part"], sort=False):
        ours, advised, hac = (series[series.method == m] for m in ("ours", "advised", "HAC"))
        cells = [", ".join(f"{100 * v:.0f}" for v in c) for c in (ours.warned, ours.silent)]
        cells += [
            ", ".join(f"{100 * row.rejected:.0f} ({row.length:.2f})" for row in each.itertuples())
            for each in (ours, advised, hac)
        ]
        rows.append([name, part, *cells])
    columns = ["Series", "Part", "Warned", "Rejected in silence", "Ours", "As advised", "HAC"]
    return pd.DataFrame(rows, columns=columns)


def _left_out_clusters(table: pd.DataFrame) -> pd.DataFrame:
    cells = {
        "Largest move": table.move.map("{:.0%}".format),
        "Smallest ratio": table.ratio.map("{:.2f}".format),
    }
    return pd.DataFrame({"Panel": table.scenario, "Clusters left out": table.left_out, **cells})


def _near_ties(table: pd.DataFrame) -> pd.DataFrame:
    names = {
        "holds": "Set holds the best",
        "size": "Size",
        "ratio": "Ratio",
        "aic": "Within 2 of the best AIC",
    }
    cells = {name: table[column].map("{:.3f}".format) for column, name in names.items()}
    return pd.DataFrame({"Design": table.scenario, **cells})


_PARTS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "scenarios": _targets,
    "real": _real,
    "weights": _refitted,
    "levels": _refitted,
    "seeds": _seeds,
    "steadiness": _steadiness,
    "joint": _joint,
    "population": _population,
    "placebo": _placebo,
    "grouped": _grouped,
    "panels": _panels,
    "series": _series,
    "independent-series": _widths,
    "published-series": _by_scenario,
    "curved-series": _slope_ratios,
    "uneven-series": _by_scenario,
    "two-way": _by_scenario,
    "common-shocks": _by_scenario,
    "published-crossed": _by_scenario,
    "blocks": _with_lengths,
    "interruptions": _interruptions,
    "short-panels": _with_lengths,
    "left-out-clusters": _left_out_clusters,
    "skewed": _with_lengths,
    "near-ties": _near_ties,
    "differences": _differences,
    "outcomes": _outcomes,
    "choice": _choice,
    "shrinking": _shrinking,
    "dependent-models": _dependent_models,
    "sweep": _sweep,
    "sizes": _sizes,
    "counts": _by_method,
    "search": _by_method,
    "noisy-units": _noisy_units,
    "ranking": _ranking,
}


def tables(part: str, results: Results) -> Tables:
    """The part's table. The part "scenarios" also has a table for each group of scenarios."""
    rows = pd.concat(results.values(), ignore_index=True)
    made = {part: _PARTS[part](rows)}
    if part == "scenarios":
        for group, table in rows.groupby("group", sort=False):
            made[group] = _GROUPS[group](table)
    return made


def save(part: str, results: Results) -> None:
    """Write the part's results as a CSV file, and redraw the figure if it shows this part."""
    rows = pd.concat(results.values(), ignore_index=True)
    rows.to_csv(RESULTS / f"{part}.csv", index=False, float_format="%.4g")
    if part in figure.PARTS:
        published = {name: pd.read_csv(RESULTS / f"{name}.csv") for name in figure.PARTS}
        figure.draw(published).savefig(IMAGES / "calibration.png", dpi=100)
