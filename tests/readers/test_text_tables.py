"""Tables as people and spreadsheets save them, and broken ones."""

import gzip
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfluxerr
from xfluxerr import InputError, open_dataset
from xfluxerr.cf.spelling import udunits
from xfluxerr.cli import main

TIMES = pd.date_range("2024-03-12", periods=96, freq="30min")
FC = np.round(np.sin(np.arange(96.0)) * 10, 2)
TA = np.round(np.arange(96.0) / 8 + 0.01, 2)


def lines(form="%Y-%m-%d %H:%M", header="time,FC,TA", times=TIMES):
    return [header, *(f"{t:{form}},{a},{b}" for t, a, b in zip(times, FC, TA, strict=False))]


def assert_clean(ds):
    np.testing.assert_array_equal(ds.time, TIMES)
    np.testing.assert_array_equal(ds.get("FC", ds.get("fc")), FC)
    np.testing.assert_array_equal(ds.get("TA", ds.get("ta")), TA)


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


TEXT = "\n".join([*lines(), ""])
ENDS = TIMES + pd.Timedelta("30min")
FORMS = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "windows": ("Température\n" + TEXT).replace("\n", "\r\n").encode("cp1252"),
    "old mac": TEXT.replace("\n", "\r"),
    "unended": TEXT.rstrip(),
    "decimal comma": TEXT.replace(",", ";").replace(".", ","),
    "blanks": re.sub("[ ,]", "  ", TEXT).replace("time", "date time"),
    "lower case": TEXT.lower(),
    "title": "Tower export\nVersion:,2\n\n" + TEXT,
    "blank rows": TEXT.replace("0\n", "0\n\n,,\n") + ",,\n",
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in lines()),
    "minus sign": TEXT.replace(",-", ",−"),
    "accountant": re.sub(r",-([\d.]+)", r",(\1)", TEXT),
    "day first": lines("%d/%m/%Y %H:%M"),
    "month first": lines("%m/%d/%Y %I:%M %p"),
    "dots": lines("%d.%m.%Y %H:%M:%S"),
    "month name": lines("%d %b %Y %H:%M"),
    "zone": lines("%Y-%m-%dT%H:%M:%S+01:00"),
    "compact": lines("%Y%m%d%H%M%S.00"),
    "unix": [
        lines()[0],
        *(f"{t.value // 10**9}{row[16:]}" for t, row in zip(TIMES, lines()[1:], strict=True)),
    ],
    "two columns": lines("%Y-%m-%d,%H:%M", "Date,Time,FC,TA"),
    "parts": lines("%Y,%m,%d,%H,%M", "year,month,day,hour,minute,FC,TA"),
    "ends": lines("%Y%m%d%H%M", "TIMESTAMP_END,FC,TA", ENDS),
    "grouped": re.sub(
        r"(\d{3})(\d{3})(\d{3})(\d{3})", r"\1 \2 \3 \4", "\n".join(lines("%Y%m%d%H%M"))
    ),
    "24:00": "\n".join(lines(times=ENDS)).replace("03-13 00:00", "03-12 24:00"),
    "unsorted": lines()[:1] + lines()[:0:-1],
    "repeated": lines() + lines()[:9],
    "gzip": gzip.compress(TEXT.encode()),
    "zip": zipped(
        readme="About", a="\n".join(lines()[:50]), b="\n".join(lines()[:1] + lines()[50:])
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_file(write, form):
    assert_clean(open_dataset(write(FORMS[form])))


def test_workbooks_parquet_and_the_engine(tmp_path):
    table = pd.DataFrame({"FC": FC, "TA": TA, "who": "me"}, index=TIMES)
    table.to_excel(tmp_path / "a.xlsx", startrow=2)
    table.tz_localize("Etc/GMT+5").to_parquet(tmp_path / "b")
    assert_clean(open_dataset(tmp_path / "a.xlsx"))
    ds = xr.open_dataset(tmp_path / "b", engine="xfluxerr", units={"TA": "K"})
    assert_clean(ds)
    assert (ds.time.utc_offset, ds.TA.units) == (-5, "K")


def test_dates_that_fit_both_orders_are_not_guessed(write):
    path = write(lines("%d/%m/%Y %H:%M")[:20])
    with pytest.raises(InputError, match="dayfirst"):
        open_dataset(path)
    assert open_dataset(path, dayfirst=True).time[0] == TIMES[0]
    assert open_dataset(path, dayfirst=False).time[0] == np.datetime64("2024-12-03")


def test_times_of_day_take_their_date_from_the_name(write):
    assert_clean(open_dataset(write(lines("%H:%M"), "tower_20240312.csv")))


def test_summer_time_is_taken_out(write):
    times = pd.date_range("2024-03-31", periods=96, freq="30min", tz="Europe/Berlin")
    ds = open_dataset(write(lines("%Y-%m-%dT%H:%M%z", times=times)))
    np.testing.assert_array_equal(ds.FC, FC)
    assert (ds.time.utc_offset, ds.time[0]) == (1, np.datetime64("2024-03-31"))


def test_several_missing_codes_but_no_measurement_are_masked(write):
    codes = ["-9999", "-999", "NA", "-6999.0", "#N/A", "9999", "INF", "-42", ""]
    rows = [
        f"{t},{c},{995 + i % 5}" for i, (t, c) in enumerate(zip(TIMES, [*codes, *FC], strict=False))
    ]
    ds = open_dataset(write(["time,FC,air", *rows]), missing=-42)
    np.testing.assert_array_equal(ds.FC, [*[np.nan] * 9, *FC[:87]])
    assert (ds.air.count(), ds.air.max()) == (96, 999)


@pytest.mark.parametrize(("minutes", "period"), [(60, "1h"), (30, "30min")])
def test_both_ends_tell_hourly_means_from_absent_half_hours(write, minutes, period):
    rows = [f"{t:%Y%m%d%H%M},{t + pd.Timedelta(minutes=minutes):%Y%m%d%H%M},1" for t in TIMES[::2]]
    ds = open_dataset(write(["TIMESTAMP_START,TIMESTAMP_END,FC", *rows]))
    assert ds.time.period == period
    np.testing.assert_array_equal(ds.dropna("time").time, TIMES[::2])


def test_a_repeated_column_name(write):
    ds = open_dataset(write(lines(header="time,FC,FC")))
    np.testing.assert_array_equal([ds.FC, ds.FC_2], [FC, TA])


def test_jitter_and_rows_between_the_steps(write):
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 96), "s")
    rows = lines("%Y-%m-%d %H:%M:%S", times=TIMES + jitter)
    ds = open_dataset(write([*rows, "2024-03-12 05:10:00,77,77"]))
    assert_clean(ds)
    assert "1 row(s) between the steps" in ds.reader_notes


@pytest.mark.parametrize("rate", [10, 20, 30])
def test_jittered_samples_off_the_clock_all_find_a_slot(write, rate):
    seconds = (np.arange(3000) + 0.45 + np.random.default_rng(1).uniform(-0.2, 0.2, 3000)) / rate
    times = TIMES[3] + pd.to_timedelta(seconds.round(4), "s")
    ds = open_dataset(write(["time,w", *(f"{t},{i}" for i, t in enumerate(times))]))
    np.testing.assert_array_equal(ds.w, np.arange(3000))
    assert (ds.time[0], ds.time[rate]) == (TIMES[3], TIMES[3] + pd.Timedelta("1s"))


@pytest.mark.parametrize("year", [1990, 2099])
def test_a_wild_stamp_is_dropped(write, year):
    ds = open_dataset(write([*lines(), f"{year}-01-01 00:00,1,1"]))
    assert_clean(ds)
    assert re.search(f"table.csv: 1 row.* wild stamp.*{year}.*row 97", ds.reader_notes)


def test_broken_lines_are_named_and_harm_no_others(write):
    rows = lines()
    rows[10] = rows[10][:18]
    path = write("\n".join(rows)[:-9])
    with pytest.warns(xfluxerr.AssumptionWarning, match=r"(?s)last line \(97\).*line 11"):
        ds = open_dataset(path)
    np.testing.assert_array_equal(ds.TA, np.where(np.arange(95) == 9, np.nan, TA[:95]))
    with pytest.raises(InputError, match=r"table.csv: the last line"):
        open_dataset(path, errors="raise")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,FC\n", "only a header"),
        (zipped(a=TEXT)[:-40], "corrupt"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "cut or corrupt"),
        (
            [*lines(), "2024-03-12 01:00,77,1"],
            "01:00:00 is repeated with conflicting values of 'FC'",
        ),
        (["TIMESTAMP_START,FC", *["2.02403E+11,1"] * 3], "rounded by a spreadsheet"),
        (["time,w", *["45:00.1,1"] * 3], "no date with a time"),
        (["u,w", *["1.5,2.5"] * 3], "rate="),
        ([*lines(), "time,LE,FC,TA", "2024-04-01 00:00,1,2,3"], "line 98 starts a table"),
        ("x" * 2**21, "longer than the limit"),
        (["time" + ",a" * 10_001, "2024-01-01" + ",1" * 10_001], "limit of 10000 columns"),
        (gzip.compress(bytes(2**20)) * 80, "unpacks to more than"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_file_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        open_dataset(write(content))


def test_files_with_other_columns_units_or_faults(write, tmp_path):
    write(["time,FC,TA", ",umol/m2/s,degC", *lines()[1:49]], "a.csv")
    write(
        ["time,TA (K)", *(f"{t},{v + 273.15}" for t, v in zip(TIMES[48:], TA[48:], strict=True))],
        "b.csv",
    )
    write("", "c.csv")
    ds = open_dataset(tmp_path, rename={"TA (K)": "TA"})
    np.testing.assert_allclose(ds.TA, TA)
    assert ds.FC.count() == 48
    assert re.search(r"(?s)c.csv: is empty.*absent from \S*b.csv", ds.reader_notes)


def test_sites_share_one_clock_and_one_step(write):
    one, two = write(lines()[:30], "a"), write(["time,FC,LE", *lines()[50:]], "b")
    ds = open_dataset({"one": one, "two": two})
    assert ds.FC.dims == ("site", "time")
    np.testing.assert_array_equal(ds.LE.sel(site="two", time=TIMES[49:]), TA[49:])
    assert (ds.LE.count("time").values.tolist(), ds.sizes["time"]) == ([0, 47], 96)
    hourly = write(lines()[:1] + lines()[1::2], "c")
    for paths in ({"one": one, "hourly": hourly}, [one, hourly]):
        with pytest.raises(InputError, match=r"step of 30min.* one of 1h"):
            open_dataset(paths)


@pytest.mark.parametrize(
    ("names", "options", "first"),
    [
        (["a", "b"], {"start": "2020-01-02 03:00"}, "2020-01-02T03:00"),
        (["x_20200102_0300", "x_20200102_0305"], {}, "2020-01-02T03:00"),
        (["x_20200102_0300", "x_20200102_0305"], {"stamp": "end"}, "2020-01-02T02:55"),
    ],
)
def test_rows_without_stamps_are_counted(write, names, options, first):
    paths = [
        write(["Uz,SOS", *(f"{n}.{i:04},340" for i in range(600))], name)
        for n, name in enumerate(names)
    ]
    for ds in (
        open_dataset(paths, rate=2, **options),
        xfluxerr.open_archive(paths, rate=2, **options),
    ):
        ds = ds.squeeze("site").fluxerr.unfold().dropna("time") if "site" in ds.dims else ds
        np.testing.assert_array_equal(ds.time, pd.date_range(first, periods=1200, freq="500ms"))
        assert (float(ds.w[600]), float(ds.ts[0])) == (1, 340**2 / 403)


@pytest.mark.parametrize(
    "options",
    [{"rename": {"F": "x"}}, {"units": {"F": "m"}}, {"units": {"FC": "bananas"}}, {"stamp": "late"},
     {"rate": -1}, {"rate": 20}, {"start": "soon"}, {"variables": "F"}, {"errors": "ignore"}],
)  # fmt: skip
def test_a_bad_option_is_named(write, options):
    times = pd.date_range("2024-01-01", periods=200, freq="30min")
    with pytest.raises(InputError, match=next(iter(options))):
        open_dataset(write(["time,FC", *(f"{t},1" for t in times)]), **options)


ICARTT = """19, 1001
A
B
C
D
1, 1
2020, 02, 28, 2020, 03, 01
0
Time_Stop, s
2
0.1, 1
-9999, -55
O3, ppbv, ozone
SF6, ppt
0
3
ULOD_FLAG: -7777
LLOD_FLAG: -8888
Time_Stop, O3, SF6
86390, 400, -55
86400, -7777, 9
86410, -8888, 9.5
86420, -9999, 10
86430, 410, 11
"""


def test_icartt_scales_codes_and_midnight(write):
    ds = open_dataset(write(ICARTT))
    np.testing.assert_array_equal(
        ds.time, pd.date_range("2020-02-28 23:59:40", periods=5, freq="10s")
    )
    np.testing.assert_allclose(ds.O3, [40, np.nan, np.nan, np.nan, 41])
    np.testing.assert_allclose(ds.SF6, [np.nan, 9, 9.5, 10, 11])
    assert (ds.O3.long_name, ds.SF6.units) == ("ozone", "pmol mol-1")


@pytest.mark.parametrize(
    ("written", "spelled"),
    [("ms-1", "m s-1"), ("umolm-2s-1", "umol m-2 s-1"), ("Wm-2", "W m-2"), ("M/S", "m s-1"),
     ("[µmol+1s-1m-2]", "umol s-1 m-2"), ("mg/m2s", "mg m-2 s-1"), ("mmol m-3", "mmol m-3")],
)  # fmt: skip
def test_units_as_people_write_them(written, spelled):
    assert udunits(written) == spelled


def test_text_from_a_file_cannot_steer_the_terminal(write, capsys):
    assert main(["info", str(write(lines(header="time,FC,\x1b[2J%s{0}")))]) == 0
    shown = capsys.readouterr().out
    assert "\\x1b[2J%s{0}" in shown
    assert "\x1b" not in shown
