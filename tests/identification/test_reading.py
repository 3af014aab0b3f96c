import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bdsim_mimo as bm

T = np.arange(8) * 30.0
U = np.array([0, 0, 1.5, 1.5, 1.5, -2.25, -2.25, 0])
Y = 1200.5 + np.arange(8) / 4
START = dt.datetime(2024, 1, 13, 23, 58)


def text(separator=",", header=("Time", "Valve", "Level"), time=lambda t: f"{t:g}", number=str):
    rows = [header] * bool(header) + [(time(t), number(u), number(y)) for t, u, y in zip(T, U, Y)]
    return "".join(separator.join(row) + "\n" for row in rows)


def stamped(form):
    return lambda t: (START + dt.timedelta(seconds=t)).strftime(form)


def comma(value):
    return str(value).replace(".", ",")


CLEAN = text()
LINES = CLEAN.splitlines(keepends=True)
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": text("\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": text(header=("Time", "Valve [%]", "Level (°C)")).encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "decimal commas": text(";", number=comma),
    "quoted decimal commas": text(number=lambda v: f'"{comma(v)}"'),
    "thousands": text(";", number=lambda v: f"{v:,}".translate({44: 46, 46: 44})),
    "declared separator": "sep=|\n" + text("|"),
    "whitespace": "# " + text("   ", header=("Time (s)", "Valve", "Level (cm)"), number=comma),
    "stray spaces and case": text(" , ", header=("TIME", " valve", "LEVEL ")),
    "titles, units and blanks": "Rig 3\nSample time,30\n\n"
    + LINES[0]
    + "s,%,cm\n,,\n"
    + "\n".join(LINES[1:]),
    "trailing separators and a footer": CLEAN.replace("\n", ",,\n") + "End of log\n",
    "index column": "".join(f"{k - 1 if k else ''},{line}" for k, line in enumerate(LINES)),
    "row names": LINES[0] + "".join(f"{k},{line}" for k, line in enumerate(LINES[1:], 1)),
    "newest first": LINES[0] + "".join(LINES[:0:-1]),
    "iso": text(time=stamped("%Y-%m-%dT%H:%M:%SZ")),
    "day first": text(";", time=stamped("%d.%m.%Y %H:%M:%S")),
    "month first": text(time=stamped("%m/%d/%y %I:%M:%S %p")),
    "month name": text(time=stamped("%d-%b-%Y %H:%M:%S")),
    "packed date": text(time=stamped("%Y%m%d%H%M%S")),
    "packed clock": text(time=lambda t: f"10{10 + t // 60:.0f}{t % 60:02.0f}"),
    "stated mm:ss": text(
        header=("Time (mm:ss)", "Valve", "Level"), time=lambda t: f"{t // 60:.0f}:{t % 60:02.0f}"
    ),
    "across midnight": text(time=stamped("%H:%M:%S")),
    "date and time apart": text(
        header=("Date,Time", "Valve", "Level"), time=stamped("%Y-%m-%d,%H:%M:%S")
    ),
    "dates among spaces": text(" ", time=stamped("%Y-%m-%d %H:%M:%S")),
}


def write(tmp_path, content):
    path = tmp_path / "test.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def check(record):
    assert_allclose([record.t, record.u[:, 0], record.y[:, 0]], [T, U, Y], atol=1e-9)


@pytest.mark.parametrize("variant", SAME)
def test_reads_as_the_clean_file(tmp_path, variant):
    check(bm.read_record(write(tmp_path, SAME[variant]), "Valve", "Level"))


def test_no_header_names_and_units(tmp_path):
    check(bm.read_record(write(tmp_path, text(header=())), 1, 2))
    labels = bm.read_record(write(tmp_path, SAME["windows"]), "valve", "level").labels
    assert (labels["outputs"], labels["output_units"]) == (["Level"], ["°C"])
    record = bm.read_record(
        write(tmp_path, SAME["titles, units and blanks"]), 1, 2, time_unit="min"
    )
    assert (record.t[2], record.labels["output_units"]) == (1, ["cm"])


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("Time (msec)", 1e-3),
        ("millis", 1e-3),
        ("Time [µs]", 1e-6),
        ("Time (min.)", 60),
        ("Time/min", 60),
        ("Time in min", 60),
        ("Runtime_min", 60),
    ],
)
def test_time_units_are_converted(tmp_path, header, seconds):
    path = write(tmp_path, text(header=(header, "Valve", "Level"), time=lambda t: str(t / seconds)))
    check(bm.read_record(path, "Valve", "Level", time_unit="s"))


def test_a_temperature_is_not_taken_for_the_time():
    record = bm.read_record({"t": [0, 1, 2], "Q": [0, 1, 1], "T (degC)": [7, 8, 9]}, "Q", "T")
    assert (record.y[:, 0].tolist(), record.labels["outputs"]) == ([7, 8, 9], ["T"])


def test_time_is_never_relabelled_or_shortened(tmp_path):
    with pytest.raises(ValueError, match="cannot be converted"):
        bm.read_record(write(tmp_path, CLEAN.replace("Time", "Time (ticks)")), 1, 2, time_unit="s")
    with pytest.raises(ValueError, match="row 3 is empty"):
        bm.read_record(write(tmp_path, "Q,T\n0,1\n,\n1,2\n1,3"), "Q", "T", dt=5)
    record = bm.read_record(
        write(tmp_path, "Q,T\n0,1\n1,-9999.00\n1,3"), "Q", "T", dt=5, missing=[-9999]
    )
    assert_allclose([record.t, record.y[:, 0]], [[0, 5, 10], [1, np.nan, 3]])


def test_workbooks_and_frames(tmp_path):
    book, stamps = openpyxl.Workbook(), [START + dt.timedelta(seconds=t) for t in T]
    book.active.append(["Notes"])
    sheet = book.create_sheet("run")
    for row in [["Rig 3"], [], [None, "Time", "Valve", "Level"], *zip([None] * 8, stamps, U, Y)]:
        sheet.append(row)
    book.save(path := tmp_path / "test.xlsx")
    check(bm.read_record(path, "Valve", "Level"))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(ValueError, match="2 sheets"):
        bm.read_record(path, "Valve", "Level")
    check(bm.read_record(path, "Valve", "Level", sheet="Run"))
    frame = pd.DataFrame({"Valve": U, "Level": Y}, index=pd.DatetimeIndex(stamps))
    for source in (frame, frame.tz_localize("UTC").convert_dtypes(), frame.set_index(T)):
        check(bm.read_record(source, "Valve", "Level"))
    with pytest.raises(ValueError, match="which column is the time"):
        bm.read_record(frame.reset_index(drop=True), "Valve", "Level")


def test_missing_values_are_reported_and_never_zero(tmp_path):
    path = write(tmp_path, CLEAN.replace("90,1.5,1201.25", "90,,Bad"))
    record = bm.read_record(path, "Valve", "Level", missing=["bad"])
    assert (record.u[3, 0], np.isnan(record.y[3, 0])) == (1.5, True)
    assert all("row 5" in warning for warning in record.warnings)
    assert len(record.warnings) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1201.25", "Bad"), "row 5, column 'Level': 'Bad' is not a number"),
        (CLEAN.replace("0,0.0,1200.5", "0,Bad,Bad"), "row 2, column 'Valve'"),
        (CLEAN.replace("\n0,", "\nn/a,"), "row 2, column 'Time'"),
        (CLEAN.replace("\n0,", "\n,"), "row 2, column 'Time': the time is missing"),
        (text(time=lambda t: f"{45365.5 + t / 86400}"), "spreadsheet's dates"),
        (CLEAN.replace("1201.25", "1e999"), "row 5.*infinite"),
        (CLEAN.replace("\n90,", "\n9,"), "row 5, column 'Time': the time goes backwards"),
        (CLEAN.replace("1201.25", "1201,25"), "row 5 has 4 cells"),
        (text(number=comma), "decimal comma"),
        (text(";", number=lambda v: "1,500"), "row 2.*decimal or a thousand"),
        (text(";", number=comma).replace("1201,25", "1201.25"), "row 5.*decimal mark"),
        (
            text(time=lambda t: f"0{1 + int(t > 100)}/02/2024 00:0{t // 60:.0f}:{t % 60:02.0f}"),
            "row 6.*day_first",
        ),
        (text(time=lambda t: f"{t // 60:.0f}:{t % 60:02.0f}"), "hours:minutes"),
        (text(header=("Time", "Level", "Level")), "no column 'Valve'"),
        (text(header=("Valve", "Valve", "Level")), "all called"),
        (text(header=("Scan", "Valve", "Level"), time=lambda t: f"{t / 30:g}"), "give dt"),
        ("", "no table"),
        (b"PK\x03\x04 broken", "not a readable"),
        (bytes(range(256)), "not a text file"),
        ("0,0,0\n" * 2_000_001, "2,000,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 60 else "file",
)
def test_ambiguous_or_bad_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"test.csv: .*{message}"):
        bm.read_record(write(tmp_path, content), "Valve", "Level")


def test_an_oversized_file_is_not_read(tmp_path):
    with open(path := tmp_path / "huge.csv", "wb") as stream:
        stream.truncate(300_000_000)
    with pytest.raises(ValueError, match="limit is 200 MB"):
        bm.read_record(path, 1, 2)
