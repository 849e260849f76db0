import pytest

pytestmark = [pytest.mark.usefixtures("prefect_server"), pytest.mark.xdist_group("flows")]


def test_a_study_runs_on_the_stored_prices_and_stores_its_results(cli, tmp_path, random_prices):
    assert "--demo" in cli("study", "chain-var", status=2).err
    random_prices(2200, ["^ONE"]).to_csv(tmp_path / "prices.csv")
    cli("ingest", tmp_path / "prices.csv")
    answer = cli("study", "chain-var", "--set", "n_states=10")
    results = cli.frame("SELECT * FROM latest_study_results")
    assert set(results["study"]) == {"chain-var"} and results["value"].notna().all()
    assert all(name in answer.out for name in results["name"])
    drawn = "SELECT DISTINCT figure FROM latest_study_{} ORDER BY 1"
    assert cli.rows(drawn.format("figures")) == cli.rows(drawn.format("points")) != []
    config = cli.value("SELECT config FROM runs WHERE kind = 'study' AND status = 'completed'")
    assert '"n_states": 10' in config


def test_a_bad_study_or_option_is_named(cli):
    assert "chain-var" in cli("study", "nothing", status=2).err
    assert (
        "studies.chain-var.colour" in cli("study", "chain-var", "--set", "colour=red", status=2).err
    )
