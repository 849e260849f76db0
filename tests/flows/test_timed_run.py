import numpy as np
import pandas as pd
import pytest

from regimerisk.report.history.comparison import differences
from regimerisk.sql.warehouse import open_for_writing


@pytest.mark.slow
def test_timed_strategies_and_next_trades(cli, prefect_server, random_prices, tmp_path):
    closes = random_prices(331, ["^GSPC", "A"])
    file, config = tmp_path / "prices.csv", tmp_path / "small.toml"
    config.write_text(
        '[risk]\nmodels = ["ewma"]\nwindow = 300\nhorizons = [1]\n[portfolio]\nwindow = 300\n'
        'strategies = ["min_variance", "regime_switch", "volatility_target"]\n'
        "[strategies.volatility_target]\ntarget = 0.02\nband = 0\n"
    )

    def run(prices):
        prices.to_csv(file)
        cli("run", "--prices", file, "--config", config)
        return cli.value("SELECT any_value(run_id) FROM latest_next_trades")

    earlier, newest = run(closes.iloc[:-3]), run(closes)
    trades = cli.frame("FROM latest_next_trades")
    assert set(trades.query("universe == 'stocks'")["strategy"]) == {"min_variance"}
    assert trades.query("universe == 'indices'")["strategy"].nunique() == 3
    assert trades.query("strategy == 'min_variance'")["provisional"].all()
    sized = cli.frame(
        """SELECT weight, var FROM latest_portfolio_weights AS held
        JOIN latest_var_forecasts AS risk ON held.symbol = risk.symbol
        WHERE rebalance_date = origin_date AND strategy = 'volatility_target'
            AND tail_probability = 0.05"""
    )
    assert len(sized) > 20
    np.testing.assert_allclose(sized["weight"], 0.02 * 1.6448536 / sized["var"] / 252**0.5, 1e-6)

    assert "volatility_target" in cli("sql", "next_trades").out
    assert "matches run" in cli("run", "--replay", newest).out
    reusing = run(closes)
    with open_for_writing(cli.home) as warehouse:
        found = {each.view: each for each in differences(warehouse, earlier, newest)}
        assert found["portfolio_weights"].changed == found["portfolio_weights"].removed == 0
        assert found["next_trades"].changed
        assert reusing != newest and differences(warehouse, newest, reusing) == []
    cli("prune", "--keep", "1")
    cli("export", reusing, "--output", tmp_path / "export")
    assert len(pd.read_parquet(tmp_path / "export" / "next_trades.parquet")) == len(trades)
