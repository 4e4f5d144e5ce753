"""Files that do not belong together, and sites that differ."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from archives import write_archive

import xfluxerr
from xfluxerr.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::xfluxerr.AssumptionWarning")


def test_our_own_file_keeps_periods_that_lie_years_apart(tmp_path):
    starts = [pd.date_range(day, periods=n, freq="30min") for day, n in (("2016", 4), ("2019", 48))]
    ds = xr.Dataset({"FC": ("time", np.arange(52.0))}, {"time": starts[0].append(starts[1])})
    ds.fluxerr.to_netcdf(tmp_path / "two.nc")
    np.testing.assert_array_equal(
        xfluxerr.open_dataset(tmp_path / "two.nc").FC.dropna("time"), ds.FC
    )


def test_an_earlier_output_among_raw_files_is_left_out(tmp_path):
    before = xfluxerr.open_dataset(write_archive(tmp_path, days=1, blocks=3))
    before.fluxerr.flux_error().fluxerr.to_netcdf(tmp_path / "fluxes.nc")
    after = xfluxerr.open_dataset(tmp_path)
    xr.testing.assert_equal(after, before)
    assert "fluxes.nc was written by xfluxerr" in after.reader_notes


def test_two_sites_are_not_joined_into_one(tmp_path):
    for site, year in (("US-CRT", 2011), ("US-Tw3", 2013)):
        rows = f"TIMESTAMP_START,FC\n{year}01010000,1\n{year}01010030,2\n"
        (tmp_path / f"AMF_{site}_BASE.csv").write_text(rows)
    with pytest.raises(xfluxerr.InputError, match="named after different sites"):
        xfluxerr.open_dataset(tmp_path)


def test_info_shows_files_of_different_steps_one_by_one(tmp_path, capsys):
    write_archive(tmp_path, days=1, blocks=1)
    shutil.move(next(tmp_path.iterdir()), tmp_path / "fast.csv")
    write_archive(tmp_path, days=1, blocks=1, rate=1)
    assert main(["info", str(tmp_path)]) == 0
    assert {"500ms", "1s"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("opener", [xfluxerr.open_archive, xfluxerr.open_dataset])
def test_an_open_and_a_closed_path_share_a_dataset(tmp_path, opener):
    sites = {name: write_archive(tmp_path / name, days=1, blocks=1) for name in ("closed", "open")}
    path = next(sites["open"].iterdir())
    frame = pd.read_csv(path)
    frame["co2 [mg/m3]"] = 1.8 * frame.pop("co2 [ppm]")
    frame.to_csv(path, index=False)
    both = opener(sites)
    assert "units" not in both.co2.attrs
    assert both.co2_units.values.tolist() == ["umol mol-1", "mg m-3"]
    found = both.fluxerr.flux_error().fluxerr.unfold().dropna("time")
    for site, folder in sites.items():
        alone = xfluxerr.open_dataset(folder).fluxerr.flux_error()
        for name in ("FC", "FC_error", "H"):
            np.testing.assert_allclose(found[name].sel(site=site), alone[name])
