import numpy as np
import pytest

from regimerisk.models.books.history.proxy import Proxy


@pytest.mark.parametrize("late_share", [0.0, 0.7])
def test_a_borrowed_past_has_the_whole_beta_of_a_market_that_follows_a_day_late(late_share):
    rng = np.random.default_rng(0)
    index = rng.normal(0, 0.01, 3000)
    true = 1.2 * ((1 - late_share) * index + late_share * np.append(0, index[:-1]))
    own = true + rng.normal(0, 0.005, 3000)
    own[:2000] = np.nan
    followed, noise, beta = Proxy("^I", index).past_for("NEW", own)
    assert beta == pytest.approx(1.2, abs=0.06)
    assert np.corrcoef(followed[:2000], true[:2000])[0, 1] > 0.99
    assert noise.std() == pytest.approx(0.005, rel=0.1)
