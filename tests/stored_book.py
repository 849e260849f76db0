"""A run with one large book whose names are awkward, stored without running a flow."""

import json

import numpy as np
import pandas as pd

from regimerisk.sql.runs import recorded_run

NAME = "<b>fund</b> | *1*"
LARGEST = ["=1+1", "</script><img src=x>", "0700", "[a](b)%{x}"]
GROUPS = ["<i>Energy&amp;", "@SUM(A1)"]
N_HELD = 5000
DAY = pd.Timestamp("2020-01-06")


def store_book(warehouse, first_quantity=100, scale=1):
    """Four holdings give 4,000 to 1,000 of VaR, a hedge -2,500, and 4,995 others 1 each."""
    symbols = [*LARGEST, "HEDGE", *(f"S{number:04}" for number in range(N_HELD - 5))]
    parts = scale * np.array([4000, 3000, 2000, 1000, -2500] + [1.0] * (N_HELD - 5))
    held = pd.DataFrame({"symbol": symbols, "market_value": 40 * parts / scale})
    held = held.assign(quantity=100.0, currency="HKD", treatment="modelled")
    held.loc[0, "quantity"] = first_quantity
    left_out = {"symbol": ["CALL", "GONE"], "stated_value": [35_000, None], "reason": "no prices"}
    held = pd.concat([held, pd.DataFrame(left_out).assign(treatment="left_out")], ignore_index=True)
    cells = pd.DataFrame(
        {"horizon_days": [10, 1, 1], "tail_probability": [0.01, 0.05, 0.01], "times": [3, 0.5, 1]}
    )

    def by_cell(**columns):
        rows = cells.merge(pd.DataFrame(columns), how="cross")
        var = rows.pop("part") * rows.pop("times")
        return rows.assign(var_amount=var, es_amount=1.2 * var)

    about = {"currency": "HKD", "market_value": 499_800, "verdict": "passes"}
    shares = {"gross_value": 699_800, "left_out_share": 0.05, "borrowed_share": 0.0001}
    episodes = {"scenario": [f"fall {n}" for n in range(12)], "profit": -1e4 * np.arange(1, 13)}
    episodes = pd.DataFrame(episodes).assign(kind="episode", start_date=DAY, end_date=DAY)
    shock = pd.DataFrame([{"scenario": "<u>mine</u>", "kind": "shock", "profit": 7.0}])
    tables = {
        "books": pd.DataFrame([about | shares]).assign(model="hmm", as_of=DAY, var_limit=10_000),
        "book_positions": held.assign(symbol_as_written=held["symbol"], position=held.index),
        "book_risk": by_cell(part=[parts.sum()]).assign(
            **about, origin_date=DAY, target_date=DAY, observations=1000, violations=11
        ),
        "book_contributions": by_cell(symbol=symbols, part=parts),
        "book_group_contributions": by_cell(
            grouping="<s>Sector", group_name=GROUPS, part=[parts[1:].sum(), parts[0]]
        ),
        "book_stress": pd.concat([episodes, shock]).assign(position=range(13)),
        "book_notes": pd.DataFrame({"position": [0], "note": ["The file's total is <500,000>."]}),
    }
    config = json.dumps({"risk": {"models": ["hmm"]}, "data": {"indices": []}})
    with recorded_run(warehouse, "pipeline", config, "0", None) as run:
        [(key,)] = warehouse.rows("SELECT count(*) FROM store.run_parts")
        part = {"run_id": run.id, "subject": NAME, "method": "book", "key": key}
        warehouse.append("run_parts", pd.DataFrame([part]))
        for table, rows in tables.items():
            warehouse.append(table, rows.assign(key=key, book=NAME))
        record = pd.DataFrame({"realized_profit": [-101, -100, 500, None]}).assign(
            origin_date=pd.date_range("2020-01-01", periods=4),
            target_date=pd.date_range("2020-01-02", periods=4),
            var_amount=100,
        )
        record = record.assign(horizon_days=1, tail_probability=0.01, made_at=DAY, settled_at=DAY)
        if not key:
            made = {"forecast_run_id": run.id, "book": NAME, "model": "hmm", "currency": "HKD"}
            warehouse.append("book_record", record.assign(**made))
    return run.id
