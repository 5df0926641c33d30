"""Panels from SQLite, and from the PostgreSQL server that SYNTHCLI_TEST_POSTGRES names."""

import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import traceback
import uuid
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy
import yaml
from helpers import ROOT, codes, interruptible_process, wait_until
from hypothesis import given
from hypothesis import strategies as st

import synthcli
from synthcli.reading.database.rows import CsvRows
from synthcli.reading.database.statement import check_reads_only
from synthcli.spec.load import load_study
from synthcli.support import limits
from synthcli.workflows.preparation import read_panel

POSTGRES = os.environ.get("SYNTHCLI_TEST_POSTGRES")
needs_postgres = pytest.mark.skipif(not POSTGRES, reason="needs a PostgreSQL server's URL in SYNTHCLI_TEST_POSTGRES")
MARKETS = ["Zürich", "=1+1", 'a "b", c', "06270", "NA", "100% :x"]
SECRET = "s3cr3t-w0rd"
ROWS = [
    {
        "market": market,
        "day": date(2025, 3, 20) + timedelta(day),
        "sales": None if (place, day) == (3, 2) else Decimal(1000 + 37 * place + day * day % 13 * (place + 1)) / 1000,
        "treated": place == 0 and day >= 16,
    }
    for place, market in enumerate(MARKETS)
    for day in range(20)
]
ENDLESS = "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers) "


class Database:
    def __init__(self, url):
        self.url = url
        self.table = f"sales_{uuid.uuid4().hex[:8]}"
        self.engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        self.execute("CREATE TABLE {} (market TEXT, day DATE, sales NUMERIC, treated BOOLEAN)")
        plain = [row | {"day": str(row["day"]), "sales": row["sales"] and str(row["sales"])} for row in ROWS]
        self.execute("INSERT INTO {} VALUES (:market, :day, :sales, :treated)", ROWS if url == POSTGRES else plain)

    def execute(self, statement, *parameters):
        with self.engine.begin() as connection:
            result = connection.execute(sqlalchemy.text(statement.format(self.table)), *parameters)
            return result.scalar() if result.returns_rows else None

    def spec(self, query="SELECT * FROM {}", **data):
        keys = {"unit": "market", "time": "day", "outcome": "sales", "missing": "interpolate"}
        data = {"database": "env:WAREHOUSE", "query": query.format(self.table), **keys, **data}
        return {"data": data, "treatment": {"column": "treated"}, "estimator": "did", "options": {"draws": 0}}


def open_database(url, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", url)
    database = Database(url)
    yield database
    if url == POSTGRES:  # a failed test may have left an endless query on the table
        database.execute("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE relation = '{}'::regclass")
    database.execute("DROP TABLE {}")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=needs_postgres)])
def database(request, monkeypatch, tmp_path):
    yield from open_database(POSTGRES if request.param == "postgresql" else f"sqlite:///{tmp_path}/w.db", monkeypatch)


@pytest.fixture
def sqlite(monkeypatch, tmp_path):
    yield from open_database(f"sqlite:///{tmp_path}/w.db", monkeypatch)


@pytest.fixture
def postgres(monkeypatch):
    yield from open_database(POSTGRES, monkeypatch)


def written(spec, name="study.yaml"):
    Path(name).write_text(yaml.safe_dump(spec), "utf-8")
    return name


def panel_of(spec):
    return read_panel(load_study(spec))


def from_csv(spec, frame):
    frame.to_csv("sales.csv", index=False)
    data = {key: value for key, value in spec["data"].items() if key not in ("database", "query")}
    return spec | {"data": data | {"path": "sales.csv"}}


def assert_same_panel(first, second):
    one, other = panel_of(first), panel_of(second)
    assert (one.panel.units, one.panel.periods) == (other.panel.units, other.panel.periods)
    np.testing.assert_array_equal(one.panel.outcomes, other.panel.outcomes)
    assert one.assignment.starts == other.assignment.starts
    return one.panel


def closed_port():
    with closing(socket.socket()) as own:
        own.bind(("127.0.0.1", 0))
        return own.getsockname()[1]


def test_decimals_dates_booleans_and_null_give_the_panel_of_the_same_csv_file(database):
    panel = assert_same_panel(database.spec(), from_csv(database.spec(decimal="."), pd.DataFrame(ROWS)))
    assert sorted(panel.units) == sorted(MARKETS) and np.isnan(panel.outcomes).sum() == 1
    assert panel.outcomes[1, panel.units.index("Zürich")] == 1.001


@needs_postgres
def test_time_stamps_keep_the_clock_of_the_sessions_zone_across_a_change_to_summer_time(postgres, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"{POSTGRES}?options=-ctimezone%3DEurope/Berlin")
    query = "SELECT market, (day + TIME '00:30') AT TIME ZONE 'Europe/Berlin' AS day, sales, treated FROM {}"
    spec = postgres.spec(query, frequency="day", aggregate="sum", decimal=".")
    frame = pd.DataFrame(ROWS)
    frame["day"] = (pd.to_datetime(frame.day) + pd.Timedelta("30min")).dt.tz_localize("Europe/Berlin")
    assert assert_same_panel(spec, from_csv(spec, frame)).periods[::19] == ("2025-03-20", "2025-04-08")


def test_the_query_is_sent_as_it_was_typed(database):
    query = (
        "-- DELETE FROM x; and more\nSELECT * FROM {} /* ; */ WHERE market NOT LIKE '%\\% :x' ESCAPE '\\'\n"
        "AND market <> '; DROP TABLE %s ?';\n"
    )
    assert sorted(panel_of(database.spec(query)).panel.units) == sorted(MARKETS[:5])


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM {}",
        "/* SELECT */ update {} SET sales = 0 RETURNING *",
        "SELECT 1; COMMIT; DELETE FROM {}; COMMIT",
        "WITH gone AS (DELETE FROM {} RETURNING *) SELECT * FROM gone",
        "WITH x AS (SELECT 1) UPDATE {} SET sales = 0",
        "SELECT * INTO copied FROM {}",
        "DROP TABLE {}",
        "VACUUM INTO 'copy.db'",
    ],
)
def test_a_statement_that_would_change_data_is_refused(database, query):
    with pytest.raises(synthcli.SpecError, match="synthcli only reads"):
        panel_of(database.spec(query))
    assert database.execute("SELECT count(*) FROM {} WHERE sales > 0") == 119 and not Path("copy.db").exists()


def test_the_database_itself_refuses_what_the_first_guard_lets_through(database, monkeypatch):
    query = "DELETE FROM {} RETURNING *"
    if database.url == POSTGRES:
        database.execute("CREATE FUNCTION {0}_wipe() RETURNS int AS 'DELETE FROM {0} RETURNING 1' LANGUAGE sql")
        query = "SELECT {}_wipe()"
    else:
        monkeypatch.setattr("synthcli.reading.database.query.check_reads_only", lambda *_: None)
    with pytest.raises(synthcli.DataError, match="would change data, and the database refused"):
        panel_of(database.spec(query))
    assert database.execute("SELECT count(*) FROM {}") == 120


def test_the_transaction_is_not_committed_where_nothing_enforces_reading(sqlite, monkeypatch):
    monkeypatch.setattr("synthcli.reading.database.query.check_reads_only", lambda *_: None)
    monkeypatch.setattr("synthcli.reading.database.query._READ_ONLY", {})
    assert len(panel_of(sqlite.spec("DELETE FROM {} RETURNING *")).panel.units) == 6
    assert sqlite.execute("SELECT count(*) FROM {}") == 120


@pytest.mark.parametrize(
    ("dialect", "query", "is_refused"),
    [
        ("postgresql", "SELECT $a$; it's$a$, E'\\'; ', 'C:\\', \"into\", last_update, t.into FROM t FOR SHARE", False),
        ("postgresql", "SELECT 1 /* a /* b */ ' */; DELETE FROM t --'", True),
        ("postgresql", "SELECT a[1], 'x\\'; COMMIT; --'", True),
        ("mysql", "SELECT 'it\\'s; ok', `into` # it's; a note\nFROM t", False),
        ("mysql", "SELECT * FROM t INTO OUTFILE 'x'", True),
        ("mssql", "SELECT [into; x] FROM t", False),
        ("mssql", "SELECT 1 DROP TABLE t", True),
        ("sqlite", "(SELECT replace(a, 'x', 'y') FROM t);;", False),
        ("sqlite", "-- nothing", True),
    ],
)
def test_strings_names_and_comments_are_told_from_statements_as_each_database_does(dialect, query, is_refused):
    try:
        check_reads_only(query, dialect, "data.query")
    except synthcli.SpecError:
        assert is_refused
    else:
        assert not is_refused


@given(st.lists(st.floats(allow_nan=False) | st.integers(-(2**53), 2**53), min_size=1), st.sampled_from(".,"))
def test_numbers_keep_every_digit(numbers, mark):
    rows = CsvRows(["x"], mark, "data.query")
    rows.add([(number,) for number in numbers])
    assert [float(line.strip('"').replace(mark, ".")) for line in rows.content.decode().split()[1:]] == numbers


def test_a_run_keeps_its_rows_reruns_without_the_database_and_diff_shows_what_was_revised(database, cli, monkeypatch):
    join = {"query": f"SELECT DISTINCT market, 1000 * length(market) AS people FROM {database.table}", "on": "market"}
    spec = database.spec("SELECT * FROM {} ORDER BY market, day", join=join, per="people")
    first = cli("run", written(spec), "--out", "first", "--no-plots", "--json").json
    assert first["provenance"]["query"] == spec["data"]["query"] and first["provenance"]["join_queries"] == [
        join["query"]
    ]
    database.execute("UPDATE {} SET sales = 9 WHERE market = '06270' AND day = '2025-03-25'")
    cli("run", "study.yaml", "--out", "second", "--no-plots")
    monkeypatch.delenv("WAREHOUSE")
    for _ in range(2):  # the second time, from the files that the first wrote over its own
        again = cli("run", "first/spec.yaml", "--out", "first", "--force", "--no-plots", "--json").json
        assert again["att"] == first["att"] and again["warnings"] == first["warnings"]
    changes = synthcli.diff("first", "second")
    assert [(cell["unit"], cell["period"]) for cell in changes["data"]["cells_revised"]] == [("06270", "2025-03-25")]
    assert changes["spec"].keys() == {"data.query", "data.join"} and synthcli.diff("second", "second")["spec"] == {}
    assert "'=1+1" in Path("first/input.csv").read_text("utf-8")


@needs_postgres
@pytest.mark.parametrize("command", ["run", "compare", "power"])
def test_no_password_or_address_reaches_a_run_or_the_terminal(postgres, cli, command):
    url = sqlalchemy.make_url(POSTGRES)
    spec = postgres.spec(database=POSTGRES)
    if command == "power":
        spec |= {"treatment": {"units": ["Zürich"]}, "design": {"durations": 2}}
    more = ["--estimators", "did"] * (command == "compare")
    outcome = cli(command, written(spec), "--out", "run", "--no-plots", *more)
    assert outcome.status == 0 and "warning [password_in_spec]" in outcome.err and "env:" in outcome.err
    checked = cli("validate", "study.yaml")
    texts = [outcome.out, outcome.err, checked.out, checked.err]
    texts += [path.read_bytes().decode("latin-1") for path in Path("run").iterdir()]
    assert not [text for text in texts if url.password in text or url.host in text or f":{url.port}" in text]
    assert "password_in_spec" not in codes(synthcli.fit(postgres.spec(), jobs=1))
    if command == "power":
        data = yaml.safe_load(Path("run/readout.yaml").read_bytes())["data"]
        assert (data["database"], data["query"]) == ("env:WAREHOUSE_URL", spec["data"]["query"])


def assert_refused_in_secret(cli, spec, expected, *hidden):
    outcome = cli("run", written(spec), "--debug", "--json-errors")
    with pytest.raises(synthcli.SynthError) as raised:
        synthcli.fit("study.yaml", jobs=1)
    everything = outcome.out + outcome.err + "".join(traceback.format_exception(raised.value))
    assert outcome.status == 2 and expected in outcome.err and "study.yaml" in outcome.err
    assert [word for word in (SECRET, "127.0.0.1", *hidden) if word in everything] == []


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("postgresql+psycopg://me:{secret}@127.0.0.1:{port}/sales", "the connection was refused"),
        ("postgresql+psycopg://me:{secret}@127.0.0.1:{port}/sales?colour=red", "could not be reached"),
        ("postgresql+psycopg://me:{secret}@127.0.0.1:many/sales", "is not a SQLAlchemy URL"),
        ("postgresql+psycopg://me:a@{secret}@127.0.0.1:{port}/sales", "write %40 for @"),
        ("postgresql+pg8000://me:{secret}@127.0.0.1:{port}/sales", "Run: pip install pg8000"),
        ("warehouse://me:{secret}@127.0.0.1:{port}/sales", "no SQLAlchemy driver is installed"),
        ("host=127.0.0.1 password={secret}", "SQLAlchemy URL"),
        ("sqlite:///absent.db", "does not exist"),
    ],
)
@pytest.mark.parametrize("is_in_a_variable", [False, True])
def test_a_database_that_cannot_be_reached_is_told_without_its_address(
    sqlite, cli, monkeypatch, url, expected, is_in_a_variable
):
    url = url.format(secret=SECRET, port=closed_port())
    monkeypatch.setitem(sys.modules, "pg8000", None)
    monkeypatch.setenv("WAREHOUSE", url)
    assert_refused_in_secret(cli, sqlite.spec() if is_in_a_variable else sqlite.spec(database=url), expected)
    assert not Path("absent.db").exists()


@needs_postgres
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"password": SECRET}, "did not accept the user name or the password"),
        ({"database": "absent"}, "no database of that name"),
    ],
)
def test_a_server_that_refuses_says_why_without_the_user(postgres, cli, monkeypatch, change, expected):
    url = sqlalchemy.make_url(POSTGRES).set(**change)
    monkeypatch.setenv("WAREHOUSE", url.render_as_string(hide_password=False))
    assert_refused_in_secret(cli, postgres.spec(), expected, url.password, f'"{url.username}"')


@pytest.mark.parametrize(
    "text",
    [
        "data: URL",
        "data: {database: [URL], query: SELECT 1}",
        "data: {database: URL, path: a.csv, time: t, outcome: y}",
        "data: {databse: URL}",
        "data: {path: URL, time: t, outcome: y}",
        'data: {database: "URL, query: x}',
        "data:\n  database: URL: x",
    ],
)
def test_a_mistake_in_the_spec_does_not_quote_the_address(cli, text):
    url = f"postgresql://me:{SECRET}@127.0.0.1/sales"
    Path("study.yaml").write_text(text.replace("URL", url) + "\ntreatment: {start: 3}\n", "utf-8")
    for outcome in (cli("run", "study.yaml", "--debug"), cli("validate", "study.yaml", "--set", url, "--debug")):
        assert outcome.status == 2 and SECRET not in outcome.err and "127.0.0.1" not in outcome.err


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT market, dya FROM {}", "dya"),
        ("SELECT * FORM {}", "The database could not run data.query"),
        ("SELECT * FROM {} WHERE sales < 0", "data.query returned no rows"),
        ("SELECT market, day, treated FROM {}", "The result of data.query has no column 'sales'"),
        ("SELECT market, day, treated, 'lots' AS sales FROM {}", "row 1, column 'sales': 'lots'"),
    ],
)
def test_a_bad_query_and_an_empty_result_are_told(database, cli, query, expected):
    assert_refused_in_secret(cli, database.spec(query), expected)


def test_an_unset_variable_and_a_missing_extra_are_told(sqlite, cli, monkeypatch):
    assert_refused_in_secret(cli, sqlite.spec(database="env:NOT_SET"), "variable NOT_SET, which is not set")
    monkeypatch.setattr("synthcli.reading.formats.frames.find_spec", lambda _: None)
    assert_refused_in_secret(cli, sqlite.spec(), "needs the 'sql' extra")


@pytest.mark.parametrize(("limit", "expected"), [("CELLS", "50,000 rows"), ("DATA_BYTES", "50,000 bytes")])
def test_the_limits_stop_a_result_that_never_ends(database, monkeypatch, limit, expected):
    monkeypatch.setattr(limits, limit, 50_000)
    with pytest.raises(synthcli.DataError, match=f"returns over {expected}"):
        panel_of(database.spec(ENDLESS + "SELECT n, n FROM numbers"))


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_the_command_and_the_query(database):
    def is_running():
        if database.url == POSTGRES:
            return database.execute("SELECT count(*) FROM pg_locks WHERE relation = '{}'::regclass") > 0
        with closing(sqlite3.connect("w.db", timeout=0)) as connection:
            try:
                connection.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                return True
        return False

    spec = written(database.spec(ENDLESS + "SELECT count(*) FROM numbers CROSS JOIN {}"))
    with interruptible_process("run", spec, stderr=subprocess.PIPE) as running:
        try:
            wait_until(is_running)
            running.send_signal(signal.SIGINT)
            assert running.wait(20) == 130 and b"Traceback" not in running.stderr.read()
        finally:
            running.kill()
    wait_until(lambda: not is_running(), 10)


def test_init_writes_a_spec_for_a_query_but_never_a_servers_address(database, cli, monkeypatch):
    Path("specs").mkdir()
    query = f"SELECT *\nFROM {database.table} -- all of it\nWHERE market <> '06270'"
    url = database.url if database.url == POSTGRES else "sqlite:///w.db"
    outcome = cli("init", "--database", url, "--query", query, "--out", "specs/study.yaml")
    data = yaml.safe_load(Path("specs/study.yaml").read_bytes())["data"]
    assert "Next: synthcli run" in outcome.out and data["query"] == query and data["outcome"] == "sales"
    assert data["database"] == ("env:WAREHOUSE_URL" if url == POSTGRES else "sqlite:///../w.db")
    monkeypatch.setenv("WAREHOUSE_URL", url)
    assert cli("validate", "specs/study.yaml").status == 0 and cli("init", "--query", query).status == 2


def test_a_path_on_the_command_line_or_a_dataframe_takes_the_place_of_the_query(sqlite, cli):
    pd.DataFrame(ROWS).to_csv("sales.csv", index=False)
    spec = sqlite.spec(database="env:NOT_SET")
    assert cli("validate", written(spec), "--set", "data.path=sales.csv").status == 0
    run = synthcli.fit(spec, pd.DataFrame(ROWS), jobs=1).save("run", plots=False)
    assert load_study(run / "spec.yaml").spec.data.query is None and cli("validate", run / "spec.yaml").status == 0


def test_the_manuals_weekly_job_runs_from_the_query_to_its_gate(sqlite, cli, monkeypatch):
    spec = re.search(r"(?s)# weekly.yaml\n(.*?)```", (ROOT / "docs/pipelines.md").read_text("utf-8"))[1]
    Path("weekly.yaml").write_text(spec, "utf-8")
    rows = pd.read_csv(ROOT / "data/campaign.csv").rename(columns={"date": "day"})
    rows[rows.day.between("2025-06-01", "2025-07-10")].to_sql("daily_sales", sqlite.engine, index=False)
    monkeypatch.setenv("WAREHOUSE_URL", sqlite.url)
    outcome = cli("run", "weekly.yaml", "--json", "--no-plots", "--set", "estimator=did", "--set", "options.draws=0")
    failed = [rule["path"] for rule in outcome.json["expect"] if not rule["passed"]]
    assert outcome.status == 1 and outcome.json["decision"] == "continue" and failed[0] == "panel.last"
