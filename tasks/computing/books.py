"""Measuring a run's books."""

from collections.abc import Mapping
from dataclasses import replace

from regimerisk.config.errors import InputError, RegimeriskError
from regimerisk.models.books.measure import measure_book
from regimerisk.models.books.result import BookRisk
from regimerisk.models.markets.securities import Security
from regimerisk.models.registry import RISK_MODELS
from regimerisk.models.risk.interface import RiskModel
from regimerisk.sql.books import store_book_risk
from regimerisk.sql.runs import Run
from regimerisk.tasks.inputs.book_inputs import book_options
from regimerisk.tasks.inputs.snapshot import Snapshot
from regimerisk.tasks.inputs.validate import Market, add_findings
from regimerisk.tasks.plan import Plan
from regimerisk.tasks.stage import say, stage

FALLBACK_MODEL = "ensemble"


def book_model(plan: Plan) -> tuple[str, RiskModel]:
    """The headline model, or in a run with none, the ensemble."""
    for name, model in plan.models.items():
        return name, model
    options = plan.settings.models.get(FALLBACK_MODEL)
    return FALLBACK_MODEL, RISK_MODELS.build(FALLBACK_MODEL, options)


@stage("measure-books", "measure books")
def measure_books(run: Run, plan: Plan, snapshot: Snapshot, market: Market) -> list[Security]:
    """Return the records of the securities held, with what the books' files added to them.

    A book that can't be measured fails the run, unless it is the demo's, which nobody chose.
    """
    settings, (model_name, model) = plan.settings, book_model(plan)
    causes = {**market.set_aside, **snapshot.failures, **snapshot.book_failures}
    records: list[Security] = []
    for name, book in snapshot.books.items():
        options = book_options(settings, name)
        try:
            result = measure_book(
                book, market.book_prices, model, model_name, settings.risk, options, hedges=True
            )
        except RegimeriskError as error:
            why = str(error) if f"book {name}" in str(error) else f"the book {name}: {error}"
            why += "".join(f" ({each}: {causes[each]})" for each in causes if f" {each}" in why)
            if name in settings.books:
                kind = InputError if isinstance(error, InputError) else RegimeriskError
                raise kind(why) from error
            add_findings(run, "not_modelled", "skipped", [(None, f"Not measured: {why}")])
            continue
        store_book_risk(run, _with_causes(result, causes), options.var_limit)
        say(f"Measured the book {name}: {len(book.holdings):,} holdings, {result.status}")
        records += result.securities
    return records


def _with_causes(result: BookRisk, causes: Mapping[str, str]) -> BookRisk:
    """Say why a holding has no prices, or no new ones, which only the run knows."""
    positions = result.positions
    cause = positions["symbol"].map(causes).where(positions["treatment"] != "cash")
    reasons = [
        "; ".join(text for text in texts if isinstance(text, str) and text)
        for texts in zip(positions["reason"], cause, strict=True)
    ]
    return replace(result, positions=positions.assign(reason=reasons))
