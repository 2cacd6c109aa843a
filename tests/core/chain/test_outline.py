"""The assets and the order of the tables follow from what the stages read."""

from helpers import plain_settings

from windfix_core.chain.outline import Outline


def outline(**values):
    return Outline(plain_settings(**values))


def test_an_asset_depends_on_what_it_reads_through_tables_that_are_no_assets():
    found = outline(correctors={"enabled": ["encoder_decoder", "kalman"]}, anomaly={"criterion": "off"})
    assert found.upstream_assets("encoder_decoder_corrector") == {
        "raw_forecasts",
        "observations",
        "quality_control",
        "residual_labels",
    }
    assert found.upstream_assets("kalman_corrector") == {
        "quality_control",
        "warmup_inputs",
        "residual_labels",
    }
    assert "residual_labels" not in found.upstream_assets("anomaly_corrector")


def test_tables_that_do_not_read_each_other_have_one_depth():
    depths = outline(fusion={"members": "learned"}).graph.depths()
    assert depths["models/linear"] == depths["models/lstm"] == depths["models/direction"]
    chain = [
        "observations",
        "residual_labels",
        "models/lstm",
        "choices/lstm",
        "lstm_corrector",
        "fusion_weights",
    ]
    chain += ["models/anomaly", "anomaly_corrector", "corrected_forecasts", "verification"]
    assert [depths[name] for name in chain] == sorted({depths[name] for name in chain})
