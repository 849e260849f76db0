"""Running a study, and storing its numbers, notes and figures."""

import numpy as np
import pandas as pd

from regimerisk.config.errors import InputError
from regimerisk.models.markets.prices import Prices
from regimerisk.models.studies.interface import Curve, Study, StudyInputs, StudyOutcome
from regimerisk.sql.runs import Run
from regimerisk.tasks.inputs.validate import Market
from regimerisk.tasks.stage import progress, stage


@stage("run-study", "run {name}")
def run_study(name: str, study: Study, market: Market) -> StudyOutcome:
    prices = Prices(each for each in market.prices.values() if each.kind != "factor")
    closes, indices = prices.table(), tuple(prices.of_kind("index"))
    try:
        return study.run(StudyInputs(closes, indices, progress(name, "steps"), prices))
    except InputError as error:
        hint = ". No prices are stored; add --demo or --prices" if closes.empty else ""
        raise InputError(f"{name}: {error}{hint}") from None


@stage("store-study")
def store_study(run: Run, name: str, outcome: StudyOutcome) -> None:
    def append(table: str, frame: pd.DataFrame) -> None:
        numbered = frame.assign(run_id=run.id, study=name, position=np.arange(len(frame)))
        run.warehouse.append(table, numbered)

    columns = ["name", "value", "published_value"]
    results = pd.DataFrame(outcome.results, columns=columns)
    figures = [(f.title, f.kind, f.x_label, f.y_label, f.caption) for f in outcome.figures]
    points = [
        _points(curve).assign(figure=figure.title)
        for figure in outcome.figures
        for curve in figure.curves
    ]
    with run.warehouse.transaction():
        append("study_results", results.astype(dict.fromkeys(columns[1:], float)))
        append("study_notes", pd.DataFrame({"note": outcome.notes}))
        append(
            "study_figures",
            pd.DataFrame(figures, columns=["figure", "kind", "x_label", "y_label", "caption"]),
        )
        if points:
            append("study_points", pd.concat(points))


def _points(curve: Curve) -> pd.DataFrame:
    x = pd.Series(np.asarray(curve.x))
    dated = pd.api.types.is_datetime64_any_dtype(x)
    return pd.DataFrame(
        {
            "curve": curve.name,
            "x": np.nan if dated else x.astype(float),
            "date": x if dated else pd.NaT,
            "y": np.asarray(curve.y, float),
            "z": np.nan if curve.z is None else np.asarray(curve.z, float),
        }
    ).astype({"date": "datetime64[us]"})
