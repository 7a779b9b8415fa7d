"""What a result keeps of its bootstrap. It is saved as a versioned dict of builtins and arrays.

Any change to the fields or their meaning needs a new `VERSION` and a step in `_upgraded`.
"""

from __future__ import annotations

import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from statsmodels_lrb._utils.arrays import Array
from statsmodels_lrb._utils.deferred import Deferred
from statsmodels_lrb._utils.threads import computing
from statsmodels_lrb.equations.freedom import DegreesOfFreedom
from statsmodels_lrb.exceptions import UnavailableError
from statsmodels_lrb.likelihood.dispersion import dispersion_distribution
from statsmodels_lrb.likelihood.problem import Problem
from statsmodels_lrb.options import DATA_OPTIONS, Options
from statsmodels_lrb.resampling.batches import Batches
from statsmodels_lrb.resampling.schemes import SCHEMES
from statsmodels_lrb.resampling.schemes.base import Plan
from statsmodels_lrb.run import Run

from .account import Account
from .format2 import Format2Freedom
from .methods import statements
from .notes import description, notes

VERSION = 7
#: The fields that a saved record holds under other names.
_SAVED_APART = ("findings", "replicates", "df")


class StoredRefits(NamedTuple):
    """The B successful replicates, as in `Bootstrap`."""

    succeeded: Array
    params: Array
    adjusted: Array | None
    #: The flat positions in ``params`` that had no finite limit.
    diverged: Array
    #: A checksum that detects a changed random stream.
    fingerprint: float | None


class Findings(NamedTuple):
    """What the pilot and the search for neighbours gave."""

    residual: str | None
    n_neighbors: int | None
    fixed_weights: bool
    pilot_terms: list[str]
    #: Those terms as formula code; None in format 1.
    formula_terms: list[str] | None
    #: `Pilot.saved`. A search could end elsewhere on another CPU or in a later release.
    pilot: dict[str, Any] | None
    #: The columns of ``res.lrb.diagnostics()``, each (p,).
    diagnostics: dict[str, Array] | None


@dataclass(frozen=True)
class Record:
    """The outcome of a bootstrap with p parameters. Saving it finishes any `Deferred` work."""

    #: The options without their data, and with the name of a user's adapter in its place.
    options: Options
    custom_adapter: bool
    #: The user's adapter as a pickle, so that a result still loads where its class is unknown.
    adapter: bytes | None
    #: The data that the options supplied; None after ``remove_data()``.
    columns: dict[str, Any] | None

    grouped: bool
    share_clipped: float
    findings: Deferred[Findings]
    #: None under ``analytic=True``.
    replicates: Deferred[StoredRefits] | None

    #: Each parameter's degrees of freedom, (p,), and the object that computes them for any
    #: contrast.
    df: Array | None
    freedom: DegreesOfFreedom | None
    #: The `dispersion_distribution` of the last parameter, if it has one.
    dispersion: dict[str, float] | None
    #: Masks, (p,), of the parameters that are not estimable, and that a single cluster identifies.
    unidentified: Array
    resting: Array | None
    #: The part of the covariance that belongs to coefficients with no finite estimate.
    unbounded: Array | None

    #: A checksum that detects a change in the model's data.
    checksum: float | None

    notes: list[str]
    description: Deferred[list[str]]
    #: The parts of the paragraph of ``res.lrb.methods_text()``.
    methods: list[str]

    @classmethod
    def of(
        cls, run: Run, options: Options, columns: dict[str, Any], use_t: bool, weights: list[str]
    ) -> Record:
        """``weights`` are the names of the model's weights."""
        plan, fit = run.plan, run.fit
        plain, adapter = Options.of(options.values() | dict.fromkeys(DATA_OPTIONS)), None
        if not isinstance(options.residual, str):
            plain = replace(plain, residual=cast(Any, _findings(run).residual))
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                adapter = pickle.dumps(options.residual)
        dispersion = None
        if plan and options.correction:
            dispersion = dispersion_distribution(plan.estimate, run.covariance)
        account = Account.of(run, options, use_t, weights)
        record = cls(
            options=plain,
            custom_adapter=not isinstance(options.residual, str),
            adapter=adapter,
            columns=columns,
            grouped=not fit.problem.dependence.resamples_rows,
            share_clipped=run.description.share_clipped,
            findings=Deferred(partial(_findings, run)),
            replicates=Deferred(partial(replicates_of, run)) if run.bootstrap else None,
            df=run.variance.df if run.variance else None,
            freedom=run.variance.freedom if run.variance else None,
            dispersion=dispersion,
            unidentified=fit.unidentified,
            resting=run.identified_by_one_cluster,
            unbounded=plan.estimate.unbounded if plan else None,
            checksum=checksum(plan.estimate.problem) if plan else None,
            notes=notes(run, account, use_t, has_dispersion=dispersion is not None),
            description=Deferred(partial(description, run, options)),
            methods=statements(account),
        )
        if run.bootstrap is None and not (plan and plan.comparison):
            record._finish()
        return record

    def _finish(self) -> None:
        """Do any deferred work, which frees the arrays that it holds."""
        for work in (self.findings, self.replicates, self.description):
            if work is not None:
                work()

    def least_df(self) -> float:
        """The smallest degrees of freedom of any parameter that has some, or else 1."""
        assert self.df is not None
        df = self.df[~(self.unidentified | np.isnan(self.df))]
        return float(df.min()) if len(df) else 1.0

    def plain_options(self) -> dict[str, Any]:
        """The options that hold no data, by name."""
        return {k: v for k, v in self.options.values().items() if k not in DATA_OPTIONS}

    def restored_options(self) -> Options:
        """The options, with a user's adapter in its place again."""
        if not self.custom_adapter:
            return self.options
        try:
            return replace(self.options, residual=pickle.loads(self.adapter or b""))
        except (pickle.UnpicklingError, AttributeError, ImportError, EOFError) as error:
            raise UnavailableError(
                f"The adapter {self.options.residual} could not be restored with this result. "
                "Define its class in an importable module, or fit the model again."
            ) from error

    def without_data(self) -> Record:
        """A copy without the arrays that have the length of the data."""
        self._finish()
        freedom = None if self.freedom is None else self.freedom.compacted()
        findings = Deferred.of(self.findings()._replace(pilot=None))
        return replace(self, columns=None, findings=findings, freedom=freedom)

    def saved(self) -> dict[str, Any]:
        """The record as builtins and arrays, so that its pickle names no class of this package."""
        freedom = None if self.freedom is None else self.freedom.saved()
        replicates = (
            self.replicates()._asdict() if self.replicates else dict.fromkeys(StoredRefits._fields)
        )
        return {
            **{name: value for name, value in vars(self).items() if name not in _SAVED_APART},
            **self.findings()._asdict(),
            **replicates,
            "version": VERSION,
            "options": self.plain_options(),
            "freedom": freedom,
            "description": self.description(),
        }

    @classmethod
    def load(cls, saved: dict[str, Any]) -> Record:
        """The record from what `saved` gave in this release or an earlier one."""
        fields = _upgraded(saved)
        del fields["version"]
        fields["options"] = Options.of(fields["options"])
        if fields["freedom"] is not None:
            fields["freedom"] = DegreesOfFreedom.load(fields["freedom"])
        replicates = StoredRefits(*(fields.pop(name) for name in StoredRefits._fields))
        fields["replicates"] = None if replicates.params is None else Deferred.of(replicates)
        findings = Findings(*(fields.pop(name) for name in Findings._fields))
        fields["findings"] = Deferred.of(findings)
        fields["df"] = findings.diagnostics["df"] if findings.diagnostics else None
        fields["description"] = Deferred.of(fields["description"])
        return cls(**fields)


def replicates_of(run: Run) -> StoredRefits:
    """The replicates as a record stores them. They are drawn now if they were deferred."""
    assert run.bootstrap is not None and run.plan is not None
    drawn = run.bootstrap()
    with computing():
        diverged, mark = np.flatnonzero(drawn.diverged), fingerprint(run.plan)
    return StoredRefits(drawn.succeeded, drawn.params, drawn.adjusted, diverged, mark)


def _findings(run: Run) -> Findings:
    plan = run.diagnosed()
    if plan is None:
        return Findings(None, None, True, [], [], None, _diagnostics(run))
    pilot = plan.pilot
    return Findings(
        residual=plan.description.residual,
        n_neighbors=plan.description.n_neighbors,
        fixed_weights=plan.fixed_weights,
        pilot_terms=list(pilot.terms) if pilot else [],
        formula_terms=list(pilot.formula_terms) if pilot else [],
        pilot=pilot.saved() if pilot and pilot.terms else None,
        diagnostics=_diagnostics(run),
    )


def _diagnostics(run: Run) -> dict[str, Array] | None:
    """The columns of ``res.lrb.diagnostics()``; None for a scheme that has no closed form."""
    if run.variance is None:
        return None
    conditional, population = run.errors()["conditional"], run.errors()["population"]
    simulated = run.simulated.simulation_error if run.simulated else np.zeros(len(conditional))
    with computing():
        lack_of_fit = np.clip(1 - (conditional / population) ** 2, 0, 1)
    return {
        "bse_conditional": conditional,
        "bse_population": population,
        "lack_of_fit": lack_of_fit,
        "largest_share": run.variance.largest_share,
        "df": run.variance.df,
        "simulation_error": simulated,
    }


def _upgraded(saved: dict[str, Any]) -> dict[str, Any]:
    """A copy of a saved record, in the current format."""
    record = dict(saved)
    if record["version"] > VERSION:
        raise UnavailableError(
            f"This result was saved in format {record['version']}, and this statsmodels-lrb reads "
            f"up to format {VERSION}. Upgrade statsmodels-lrb."
        )
    if record["version"] <= 1:
        # Format 1 held weights fixed, and left out every refit in which anything diverged.
        record |= dict.fromkeys(("pilot", "dispersion", "diagnostics", "freedom", "checksum"))
        record |= {"diverged": np.zeros(0, np.intp), "fixed_weights": True, "grouped": False}
        record |= {"description": [], "formula_terms": None if record["pilot_terms"] else []}
        target = SCHEMES[record["options"]["scheme"]].target
        record["options"] = {**record["options"], "fixed_weights": True, "target": target}
        record.setdefault("unbounded", None)
    if record["version"] <= 2:
        # Its degrees of freedom stay as they are, and `Format2Freedom` reads them.
        record["resting"] = None
    # Format 4 only adds the options time and bandwidth, and two kinds of degrees of freedom.
    if record["version"] <= 4:
        # Its notes say what was computed, in the words of the release that computed it.
        record["methods"] = " ".join(record["notes"])
    if record["version"] <= 5:
        # The paragraph was one text, with its references. Format 6 also adds the column "named",
        # which older records lack.
        record["methods"] = [record["methods"].partition("\n\n")[0]]
        if record["freedom"] is not None:
            record["freedom"] = _with_kind(record["freedom"])
    if record["version"] <= 6 and record["columns"] is not None:
        # Format 7 also adds fixed effects to the degrees of freedom, in fields that have defaults.
        record["columns"] = {**record["columns"], "earlier_search": True}
    return record


def _with_kind(freedom: dict[str, Any]) -> dict[str, Any]:
    """Degrees of freedom of formats 2 to 5, in which only their fields told the kinds apart."""
    if "parts" in freedom:
        return {
            **freedom,
            "kind": "TwoWayFreedom",
            "parts": list(map(_with_kind, freedom["parts"])),
        }
    if "moments" in freedom:
        return {**freedom, "kind": "CosineFreedom"}
    if "to_whitened" in freedom:
        return {**freedom, "kind": Format2Freedom.__name__}
    renamed = {"slight": "dropped_clusters_cov", "most": "max_df"}
    return {"kind": "Satterthwaite", **{renamed.get(k, k): v for k, v in freedom.items()}}


def fingerprint(plan: Plan) -> float:
    """A number that changes if the seed no longer gives the same responses.

    It uses two replicates, since one would not show how the random numbers are divided among the
    replicates of a batch.
    """
    batches = Batches(plan.sampler, plan.seed)
    y, multipliers, _ = batches.sample(2)
    return batches.batch_size * _weighted_sum(y if multipliers is None else multipliers)


def checksum(problem: Problem) -> float:
    """A number that changes if the model's data do."""
    parts = problem.endog, problem.exog.sum(axis=1), problem.offset, problem.weights
    return _weighted_sum(np.sum([part / (np.abs(part).max() or 1.0) for part in parts], axis=0))


def _weighted_sum(values: Array) -> float:
    return float(np.sum(values * np.sin(np.arange(values.size)).reshape(values.shape)))
