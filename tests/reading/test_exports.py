"""Made-up files in the layouts of well-known exports."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from made_up import DAYS, UNITS, VALUES, YEARS, assert_read, long, notices, read, wide

from synthcli.support.errors import DataError


def line(*cells, sep=","):
    return sep.join(map(str, cells)) + "\n"


def quoted(*cells):
    return "".join(f'"{cell}",' for cell in cells) + "\n"


def with_holes(*cells):
    values = VALUES.copy()
    for cell in cells:
        values[cell] = np.nan
    return values


def test_world_bank():
    text = '\ufeff"Data Source","Made-up Indicators",\n\n"Last Updated Date","2024-01-01",\n\n'
    text += quoted("Country Name", "Country Code", "Indicator Name", "Indicator Code", *range(1990, 2019))
    for unit, values in zip(UNITS, VALUES.T):
        text += quoted(unit, unit[:3].upper(), "Trade (% of GDP)", "NE.TRD", *[""] * 15, *values, "", "")
    loaded = read(text, "2013", layout="wide", unit="Country Name")
    assert_read(loaded)
    assert "1990 to 2004 and 2017 to 2018" in notices(loaded)["empty_periods_trimmed"]


def test_eurostat_keeps_a_year_in_which_every_cell_is_flagged():
    text = line("freq,unit,geo\\TIME_PERIOD", *(f"{year} " for year in YEARS), sep="\t")
    for measure, factor in (("PC", 1), ("THS", 7)):
        for unit, values in zip(UNITS, VALUES.T):
            cells = [f"{value * factor:.1f} " for value in values]
            cells[-1] += "p"
            cells[2] = ": c" if unit == "Dacia" else cells[2] + "be"
            text += line(f"A,{measure},{unit}", *cells, sep="\t")
    loaded = read(text, "2013", layout="wide", unit="geo", where={"unit": "PC"})
    assert_read(loaded, with_holes((2, 3)))
    assert "flags_stripped" in notices(loaded)
    with pytest.raises(DataError, match=r"'unit' \(PC, THS\).*data.where"):
        read(text, "2013", layout="wide", unit="geo")


def test_bea_with_several_series():
    text = "Made-up GDP summary\nLevels\nState or DC\n" + line("GeoFips", "GeoName", "LineCode", "Description", *YEARS)
    for place, (unit, values) in enumerate(zip(UNITS, VALUES.T)):
        text += line(f'"0{place}000"', unit, "", "Real dollar statistics", *[""] * 12)
        text += line(f'"0{place}000"', unit, 1, '"  Real GDP (millions, chained)"', *values)
        text += line(f'"0{place}000"', unit, 2, "  Employment", "(NA)", *values[1:] * 3)
    text += '\nLegend / Footnotes:\n"(NA) Not available."\n"Last updated: March 29, 2024."\n'
    assert_read(read(text, "2013", layout="wide", unit="GeoName", where={"LineCode": 1}))


def test_cdc_wonder():
    text = line('"Notes"', '"State"', '"State Code"', '"Year"', '"Year Code"', "Deaths", "Crude Rate", sep="\t")
    for place, (unit, values) in enumerate(zip(UNITS, VALUES.T)):
        for year, value in zip(YEARS, values):
            rate = "Unreliable" if (unit, year) == ("Borea", 2006) else value
            text += line("", f'"{unit}"', f'"0{place}"', f'"{year}"', f'"{year}"', 17, rate, sep="\t")
        text += line('"Total"', f'"{unit}"', f'"0{place}"', "", "", 204, 55.5, sep="\t")
    text += line('"Total"', "", "", "", "", 1020, 55.5, sep="\t")
    text += (
        '"---"\n"Dataset: Made-up deaths, 2005-2016"\n"Query Parameters:"\n"---"\nCaveats:\n"1. Rates, per 100,000."\n'
    )
    columns = {"unit": "State", "time": "Year", "outcome": "Crude Rate"}
    with pytest.raises(DataError, match=r'missing_values to \["Unreliable"\]'):
        read(text, "2013", **columns)
    loaded = read(text, "2013", missing_values=["Unreliable"], **columns)
    assert_read(loaded, with_holes((1, 1)))
    assert "6 rows" in notices(loaded)["total_rows_skipped"]


def test_google_analytics():
    text = (
        "# ----------\n# Made-up shop\n# 20240301-20240312\n# ----------\n\nRegion,Date,Sessions\n,,9999,Grand total\n"
    )
    text += long(DAYS.strftime("%Y%m%d"))[["unit", "time", "y"]].to_csv(index=False, header=False)
    assert_read(read(text, "2024-03-09", unit="Region", time="Date", outcome="Sessions"))


def test_google_ads():
    rows = long(DAYS, VALUES * 100).assign(currency="USD", y=lambda rows: rows.y.map("{:,.2f}".format))
    text = 'Location report\n"March 1, 2024 - March 12, 2024"\nDay,Location,Cost,Currency code\n'
    text += rows.to_csv(index=False, header=False)
    text += 'Total: Locations, --,"99,999.00",USD\nTotal: Account, --,"99,999.00",USD\n'
    assert_read(read(text, "2024-03-09", unit="Location", time="Day", outcome="Cost"), VALUES * 100)


def test_meta_by_campaign():
    campaigns = [long(DAYS, VALUES * share).assign(campaign=name) for name, share in (("Brand", 0.25), ("Sale", 0.75))]
    text = pd.concat(campaigns).to_csv(index=False)
    with pytest.raises(DataError, match=r"'campaign' \(Brand, Sale\).*data.where.*data.aggregate"):
        read(text, "2024-03-09")
    assert_read(read(text, "2024-03-09", aggregate="sum"))
    assert_read(read(text, "2024-03-09", where={"campaign": "Sale"}), VALUES * 0.75)


def test_shopify_has_no_row_without_orders_even_for_a_whole_day():
    values = np.nan_to_num(with_holes((3, 0), (10, 2), np.s_[5, :]))
    text = long(DAYS, values).query("y > 0").to_csv(index=False)
    assert_read(read(text, "2024-03-09", missing="zero"), values)


def test_google_trends():
    table = wide(DAYS, units=[f"tea: ({unit})" for unit in UNITS]).rename_axis("Day").astype(object)
    table.iloc[4, 2] = "<1"
    text = "Category: All categories\n\n" + table.to_csv()
    keys = {"layout": "wide", "time": "Day", "columns": "tea: ({unit})", "missing_values": ["<1"]}
    assert_read(read(text, "2024-03-09", **keys), with_holes((4, 2)))
    assert_read(read(text, "2024-03-09", missing="zero", **keys), np.nan_to_num(with_holes((4, 2))))


def test_a_parquet_folder_keeps_its_labels_and_reads_only_what_is_needed():
    units = ["06270", "1.1", "1.10", "a b", "x"]
    long(units=units).assign(notes="n").to_parquet("folder", partition_cols=["unit"], compression=None)
    for path in Path("folder").rglob("*.parquet"):
        notes = pq.read_metadata(path).row_group(0).column(2)
        assert notes.path_in_schema == "notes"
        with path.open("r+b") as stream:
            stream.seek(notes.dictionary_page_offset)
            stream.write(b"\xff" * notes.total_compressed_size)
    Path("folder/_SUCCESS").touch()
    assert_read(read(Path("folder"), "2013", "06270"), units=units)
