"""Nothing lost, and open storage."""

import json
import os
import shutil

import pytest
from helpers import Site, assert_same, day, tables, windfix

from windfix_core.base.errors import DamagedFile
from windfix_core.engine.store import partitions
from windfix_core.engine.store.files import write_atomically


def test_the_store_holds_only_open_formats(week):
    suffixes = {path.suffix for path in (week.folder / "store").rglob("*") if path.is_file()}
    assert suffixes == {".parquet", ".json", ".txt", ".safetensors"}
    assert json.loads((week.folder / "store/format.json").read_text()) == {"format": 1}


def test_a_newer_format_is_refused(site):
    (site.folder / "store/format.json").write_text('{"format": 99}')
    assert "Upgrade windfix" in windfix("run", site.folder).err


def test_the_store_may_be_an_fsspec_url(week, tmp_path):
    site = Site.create(tmp_path, *tables(), settings={"store": f"memory://{tmp_path.name}"})
    site.run()
    assert not (tmp_path / "store").exists()
    assert_same(site.forecasts(), week.forecasts())
    assert site.computed() == {}


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*file"):
        write_atomically(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_everything_can_be_made_again_without_the_users_files(site, week):
    for path in [*site.folder.glob("*/all.parquet")]:
        path.unlink()
    for folder in (site.folder / "store").iterdir():
        if folder.is_dir() and folder.name != "received":
            shutil.rmtree(folder)
    site.run()
    assert_same(site.forecasts(), week.forecasts())


def test_truncated_files_are_noticed_and_made_again(site, week):
    store = site.folder / "store"
    for path in [
        *store.rglob("20240305T0000Z.parquet"),
        *store.rglob("*.safetensors"),
        *store.glob("*.json"),
        store / "index/verification.json",
    ]:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "Damaged or missing" in windfix("export", site.folder, site.folder / "out.csv").err
    site.run()
    assert_same(site.forecasts(), week.forecasts())
    assert site.delivered() == week.delivered()


@pytest.mark.parametrize("kind", ["forecasts", "observations"])
def test_truncated_history_is_made_again_though_the_users_file_is_gone(site, week, kind):
    (site.folder / kind / "all.parquet").unlink()
    (site.folder / f"store/received/{kind}/20240305T0000Z.parquet").write_bytes(b"PAR1")
    assert site.computed() == {}
    assert "was damaged, and was made again" in site.said
    assert site.store()[f"received/{kind}"].records == week.store()[f"received/{kind}"].records


def test_a_damaged_model_is_trained_again(site, week):
    next((site.folder / "store").rglob("trees.txt")).write_text("tree")
    (site.folder / "store/lightgbm_corrector/20240307T0000Z.parquet").unlink()
    assert site.run()["models_trained"] == 1
    assert (
        site.store()["lightgbm_corrector"].records[day(6)]
        == week.store()["lightgbm_corrector"].records[day(6)]
    )


def test_some_columns_of_a_large_partition_are_read_alone_and_their_damage_is_noticed(site, monkeypatch):
    expected = site.store()["corrected_forecasts"].read(day(7)).select(["station", "q90"])
    monkeypatch.setattr(partitions, "_LARGE", 0)
    stored = site.store()["corrected_forecasts"]
    with monkeypatch.context() as patch:
        patch.setattr(partitions, "table_in", None)  # It would load the whole file.
        assert stored.read_columns(day(7), {"q90", "station", "absent"}).equals(expected)

    file = site.folder / "store" / stored.file(day(7))
    file.write_bytes(file.read_bytes().replace(b"SIM-buoy", b"SIM-boat", 1))
    with pytest.raises(DamagedFile):
        stored.read_columns(day(7), {"station"})
    assert stored.found_damaged == {day(7)}
