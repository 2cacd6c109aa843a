"""`wf.compare`."""

import numpy as np
import pytest
from helpers import assert_same, tables
from own_models import Shift

import windfix_core as wf

FORECASTS, OBSERVATIONS = tables(10)
# This column tells the error, so a variant that reads it must win.
TRUTH = OBSERVATIONS.set_index(["station", "time"]).speed
HINTED = FORECASTS.assign(
    hint=TRUTH.reindex(zip(FORECASTS.station, FORECASTS.valid_time, strict=True)).to_numpy()
)
LINEAR = {"correctors": {"enabled": ["linear"]}}


def test_variants_are_ranked_and_each_equals_its_own_backtest():
    shifted = {"correctors": {"enabled": ["shift"], "shift": {"uses": Shift, "params": {"by": -0.5}}}}
    variants = {"hinted": {"predictors": ["hint"]}, "<b>shifted</b>": shifted}
    found = wf.compare(HINTED, OBSERVATIONS, variants, **LINEAR)
    order = found.ranking.variant.tolist()
    assert order[0] == "hinted" and set(order[1:]) == {"current settings", "<b>shifted</b>", "raw forecast"}

    rows = found.forecasts
    for name, changes in {"current settings": {}, **variants}.items():
        alone = wf.backtest(HINTED, OBSERVATIONS, **LINEAR | changes).forecasts.dropna(subset="observed")
        columns = ["station", "issue_time", "valid_time", "speed", "q90", "observed"]
        assert_same(rows[rows.variant == name][columns], alone[columns])
    squares = (rows.speed - rows.observed) ** 2
    by_lead = found.scores(by="lead_hours").set_index(["variant", "lead_hours"]).rmse.sort_index()
    np.testing.assert_allclose(by_lead, squares.groupby([rows.variant, rows.lead_hours]).mean() ** 0.5, 1e-5)
    assert 'The best is "hinted"' in repr(found)
    assert "<b>" not in found._repr_html_() and "&lt;b&gt;shifted" in found.plot_errors().svg


@pytest.mark.parametrize(
    ("variants", "message"),
    [
        (["linear"], "variants must be names and changes"),
        ({"cold": {"warmup.mod": "none"}}, 'the variant "cold": there is no setting "warmup.mod"'),
        ({"wet": {"predictors": ["rain"]}}, "no column rain"),
        ({"raw forecast": {}}, "Give yours another name"),
        ({"x": {"correctors.mine.uses": "nowhere:Model"}}, 'The variant "x": correctors.mine: .* imported'),
    ],
)
def test_a_wrong_variant_is_refused(variants, message):
    with pytest.raises(wf.WindfixError, match=message):
        wf.compare(FORECASTS, OBSERVATIONS, variants)


def test_a_winner_whose_model_was_never_used_is_not_praised():
    far_off = {"correctors": {"enabled": ["shift"], "shift": {"uses": Shift, "params": {"by": 4}}}}
    found = wf.compare(*tables(6), {"far off": far_off}, **LINEAR)
    assert 'The best is "far off"' in repr(found) and "100% of its forecasts are fallbacks" in repr(found)
