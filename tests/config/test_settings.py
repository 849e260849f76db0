import re

import pytest

from regimerisk.config.errors import InputError
from regimerisk.config.loading import load_settings
from regimerisk.tasks.plan import make_plan


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[risk]\nwindw = 5", "unknown key risk.windw"),
        ("[riks]\nwindow = 500", "unknown key riks"),
        ("[risk]\ntail_probabilities = [0.99]", "risk.tail_probabilities.0"),
        ("[portfolio]\ncost = nan", "portfolio.cost"),
        ("[data]\nstart = 2020-01-01\nend = 2019-01-01", "start 2020-01-01 is after end"),
        ("[models.ewma]\ndecay = 2", "models.ewma.decay"),
        ("[models.ewma]\nlambda = 0.9", "unknown key models.ewma.lambda"),
        ("[models.emwa]\ndecay = 0.9", "unknown risk model 'emwa'"),
        ("[portfolio]\nstrategies = ['nowhere.module:Mine']", "cannot load the strategy"),
        ("[risk]\nmodels = ['pathlib:Path']", "not a subclass of RiskModel"),
        ("[risk\n", "line 1"),
    ],
)
def test_a_bad_config_is_named(tmp_path, text, message):
    (tmp_path / "regimerisk.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        make_plan(tmp_path)


def test_flags_win_over_the_file_and_paths_count_from_its_folder(tmp_path):
    config = tmp_path / "mine.toml"
    config.write_text("\ufeff[data]\nprices = ['a.csv']\n[risk]\nmodels = ['hmm']\nwindow = 500")
    settings = make_plan(tmp_path / "home", config, models=["ewma"]).settings
    assert (settings.risk.models, settings.risk.window) == (("ewma",), 500)
    assert (settings.data.source, settings.data.prices) == ("file", (tmp_path / "a.csv",))
    assert make_plan(tmp_path / "home", config, source="demo").settings.data.prices == ()


def test_the_template_states_the_true_defaults(cli):
    cli("init")
    path = cli.home / "regimerisk.toml"
    assert "exists already" in cli("init", status=2).err
    text = path.read_text()
    path.write_text(re.sub(r"^# (\w+ = [^#\n]*)$", r"\1", text, flags=re.MULTILINE))
    assert "\nwindow = 1000" in path.read_text()
    assert load_settings(cli.home).models["ewma"] == {"decay": 0.94}
    assert make_plan(cli.home).models == make_plan(cli.home / "none").models


def test_a_variant_runs_beside_its_model(tmp_path):
    text = "[risk]\nmodels = ['ewma', 'slow']\n[models.slow]\nuse = 'ewma'\ndecay = 0.99"
    (tmp_path / "regimerisk.toml").write_text(text)
    assert [model.decay for model in make_plan(tmp_path).models.values()] == [0.94, 0.99]
