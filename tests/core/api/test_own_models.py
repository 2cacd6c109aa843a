"""The user's own models and features take part like windfix's."""

import importlib
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import own_models
import pytest
import skops.io
from helpers import Site, assert_same, day, tables, windfix
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import windfix_core as wf
from windfix_core.base.settings.correctors import OwnSettings
from windfix_core.methods.own.adapter import trial_examples
from windfix_core.methods.own.member import OwnMember

FORECASTS, OBSERVATIONS = tables(7)
FOREST = {"n_estimators": 5, "min_samples_leaf": 20}
MEMBERS = {
    "enabled": ["linear", "forest", "net", "shift"],
    "forest": {"uses": "sklearn.ensemble:ExtraTreesRegressor", "params": FOREST},
    "net": {"uses": "mine:Net", "params": {"units": 3}, "max_epochs": 2},
    "shift": {"uses": "mine:Shift", "params": {"by": 0.5}},
}


def until(number):
    return FORECASTS[FORECASTS.issue_time <= day(number)], OBSERVATIONS[OBSERVATIONS.time <= day(number)]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Six issues, with a member of each kind and a function of features."""
    site = Site.create(tmp_path_factory.mktemp("own"), *until(5))
    shutil.copy(own_models.__file__, site.folder / "mine.py")
    site.set({f"correctors.{name}": value for name, value in MEMBERS.items()})
    site.set({"features": ["mine:newest_known"]})
    site.run()
    return site


@pytest.fixture
def own(built, tmp_path):
    return built.copy(tmp_path / "site")


def edit(site, old, new):
    file = site.folder / "mine.py"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_each_kind_is_a_member_with_an_asset_and_a_column_and_no_pickle(built):
    newest = built.forecasts().query("issue_time == issue_time.max()")
    assert set(newest.method) == {"fused"}
    np.testing.assert_allclose(newest.speed_shift, newest.raw_speed + 0.5, atol=1e-5)
    for name in ("forest", "net"):
        assert (newest[f"speed_{name}"] - newest.raw_speed).std() > 0.01
        assert built.metadata(f"{name}_corrector", day(5))
    files = {path.suffix for path in built.files() if "store" in path.parts}
    assert {".skops", ".safetensors"} <= files <= {".skops", ".safetensors", ".json", ".parquet"}


def test_a_function_sees_only_what_the_cutoff_allows(built):
    store = built.store()["warmup_inputs"]
    inputs = store.read_all(sorted(store.records)).to_pandas()
    assert inputs["predictor:newest_known:reading"].max() == -12
    assert inputs["predictor:newest_known:issue"].max() == 0


def test_objects_in_python_give_the_same_and_are_saved_with_their_file(built, tmp_path):
    members = MEMBERS | {
        "forest": ExtraTreesRegressor(**FOREST),
        "net": MEMBERS["net"] | {"uses": own_models.Net},
        "shift": MEMBERS["shift"] | {"uses": own_models.Shift},
    }
    settings = {"warn_at": [9, 10.8], "anomaly.gate": 1.5, "training.every": "12d"}
    past = wf.backtest(*until(4), correctors=members, features=[own_models.newest_known], **settings)
    past.save(tmp_path / "site")
    site = Site(tmp_path / "site")
    assert (site.folder / "own_models.py").read_bytes() == Path(own_models.__file__).read_bytes()
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "own_models", own_models)  # The project's copy takes its place meanwhile.
        assert site.updated() == {} and "--redo" not in site.said
        site.put(forecasts=until(5)[0], observations=until(5)[1])
        site.update()
    assert_same(site.forecasts(), built.forecasts())


def test_changed_parameters_or_code_make_only_its_own_work_stale(own):
    own.set({"features": [], "correctors.enabled": ["forest", "shift"]})
    own.update("--redo")
    own.set({"correctors.shift.params": {"by": 0.2}})
    redone = own.updated("--redo")
    assert "shift_corrector" in redone and "forest_corrector" not in redone
    edit(own, "len(inputs), self.by", "len(inputs), 2 * self.by")
    redone = own.updated("--redo")
    assert "shift_corrector" in redone and "forest_corrector" not in redone
    newest = own.forecasts().query("issue_time == issue_time.max()")
    np.testing.assert_allclose(newest.speed_shift, newest.raw_speed + 0.4, atol=1e-5)


def test_a_member_that_gives_only_blanks_is_named(own):
    edit(own, "len(inputs), self.by", "len(inputs), np.nan")
    own.put("next", forecasts=until(6)[0], observations=until(6)[1])
    own.update()
    assert "No value came from shift_corrector." in own.complaints()["no_fallback"]


def test_code_that_breaks_later_is_left_out_and_checks_say_so(own):
    edit(own, "import json", "import json\nraise SystemExit('gone')")
    own.put("next", forecasts=until(6)[0], observations=until(6)[1])
    own.update(may_fail=True)
    newest = own.forecasts().query("issue_time == issue_time.max()")
    assert set(newest.issue_time) == {day(6)} and set(newest.method) == {"fewer_members"}
    assert newest.speed_forest.notna().all() and newest.speed_shift.isna().all()
    complaints = own.complaints()
    assert "SystemExit: gone" in complaints["features_computed"]
    assert "no_fallback" in complaints


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"uses": "nowhere:Model"}, "cannot be imported .*No module named 'nowhere'"),
        ({"uses": "mine:Nothing"}, "cannot be imported .*no attribute 'Nothing'"),
        ({"uses": "mine:newest_known"}, "is no scikit-learn regressor, no PyTorch module"),
        ({"uses": "mine:Locked"}, "cannot be stored without pickle"),
        ({"uses": "mine:Pickled", "params": {"by": 1}}, "is a pickle"),
        ({"uses": "mine:Net", "params": {"layers": 2}}, "unexpected keyword argument 'layers'"),
        ({"uses": "sklearn.linear_model:Ridge", "params": {"alpha": "big"}}, "cannot be made with these"),
        ({"uses": "Ridge"}, "names no code"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(own, section, message):
    own.set({"correctors.other": section, "correctors.enabled": ["linear", "other"]})
    own.put("next", forecasts=until(6)[0])
    before = set(own.folder.glob("store/**/*"))
    done = windfix("run", own.folder)
    assert done.status == 1 and "correctors.other" in done.err
    assert re.search(message, done.err), done.err
    assert before and set(own.folder.glob("store/**/*")) == before


@pytest.mark.parametrize("name", ["anomaly", "q10", "gust_forest", "My Forest", "../up"])
def test_a_name_that_would_clash_is_refused(name):
    with pytest.raises(wf.WindfixError, match=r"another meaning|cannot name a corrector"):
        wf.backtest(*until(1), correctors={name: Ridge()})


def test_a_stored_file_cannot_name_code():
    member = OwnMember(OwnSettings(uses="sklearn.linear_model:Ridge"))
    files = member.fit(trial_examples(), None, seed=0).save().files
    assert np.isfinite(member.load(files).predict(trial_examples())).all()
    planted = skops.io.dumps(make_pipeline(FunctionTransformer(shutil.which), Ridge()))
    with pytest.raises(wf.WindfixError, match=r"has parts that .* has not: shutil.which"):
        member.load(files | {"regressor.skops": planted})


def test_compare_has_it_as_a_variant_but_a_grid_cannot_name_code(own):
    own.set({"features": [], "correctors.enabled": ["shift"]})
    done = windfix("compare", own.folder, "--grid", "correctors.shift.params.by=0.25,-0.5", "--workers", 2)
    assert done.status == 0, done.err
    errors = dict(re.findall(r"shift.params.by = (\S+) +(\S+)", done.out.split("\n\n")[1]))
    assert errors["0.25"] != errors["-0.5"]
    done = windfix("compare", own.folder, "--grid", "correctors.shift.uses=mine:Pickled")
    assert done.status == 1 and "Only windfix.toml may" in done.err


def test_what_another_process_could_not_import_works_in_memory_but_is_not_saved(tmp_path):
    pipeline = make_pipeline(StandardScaler(), Ridge())
    past = wf.backtest(*until(4), correctors={"enabled": ["scaled"], "scaled": pipeline})
    assert past.forecasts.speed_scaled.notna().any() and not hasattr(pipeline[-1], "coef_")
    with pytest.raises(wf.WindfixError, match="exists only in this Python session"):
        past.save(tmp_path / "site")
    assert not (tmp_path / "site").exists()


def test_a_file_that_changed_since_its_import_or_needs_a_neighbour_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "beside.py").write_text("FACTOR = 2\n")
    file = tmp_path / "edited.py"
    file.write_text("import beside\ndef twice(rows, *_):\n    return {'twice': beside.FACTOR * rows.speed}\n")
    settings = {"features": [importlib.import_module("edited").twice], "correctors.enabled": ["linear"]}
    with pytest.raises(wf.WindfixError, match=r"could not go on.*No module named 'beside'"):
        wf.backtest(*until(1), **settings).save(tmp_path / "site")
    file.write_text("def twice(rows, *_):\n    return {'twice': 3 * rows.speed}\n")
    with pytest.raises(wf.WindfixError, match="has changed since it was imported"):
        wf.backtest(*until(1), **settings).save(tmp_path / "site")
    assert not (tmp_path / "site").exists()
