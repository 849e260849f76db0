import pytest


@pytest.fixture
def prices(cli, tmp_path, random_prices):
    """A file of two indices and two stocks, with short windows set in the home's config."""
    cli.home.mkdir()
    (cli.home / "regimerisk.toml").write_text("risk.window = 200\nportfolio.window = 200\n")
    random_prices(330, ["^ONE", "^TWO", "A", "B"]).to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"
