"""Runs one query, in a transaction that is read-only where it can be, and is never committed."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection, Engine, create_engine
from sqlalchemy.exc import DBAPIError, NoSuchModuleError, SQLAlchemyError
from sqlalchemy.pool import NullPool

from synthcli.reading.database.address import Address
from synthcli.reading.database.rows import CsvRows
from synthcli.reading.database.statement import check_reads_only
from synthcli.support.errors import DataError
from synthcli.support.interruption import interruptibly

_READ_ONLY = {
    **dict.fromkeys(("postgresql", "cockroachdb", "redshift", "oracle"), "SET TRANSACTION READ ONLY"),
    **dict.fromkeys(("mysql", "mariadb"), "START TRANSACTION READ ONLY"),
    "sqlite": "PRAGMA query_only = ON",
}
# Without parameters, a colon or a percent sign in the query means nothing to SQLAlchemy or to the driver.
_AS_TYPED = {"no_parameters": True, "stream_results": True}
_PACKAGES = {"psycopg": '"psycopg[binary]"', "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}  # by module
_DRIVER_FAULTS = (SQLAlchemyError, OSError, ValueError, TypeError, OverflowError)
_MOST_CHARACTERS = 400  # of the database's own message


class Query:
    """Runs one query on a database.

    Its errors are raised after the driver's own have been handled, so that no traceback can show those.
    """

    def __init__(self, address: Address, text: str, decimal_mark: str, key: str) -> None:
        self._address = address
        self._text = text
        self._decimal_mark = decimal_mark
        self._key = key
        self._driver_connection: object = None

    def rows(self) -> CsvRows:
        check_reads_only(self._text, self._address.dialect, self._key)
        self._address.check_file()
        with _without_garbage_collection():
            rows = interruptibly(self._run, self._cancel)
        if not rows.n_rows:
            raise DataError(f"{self._key} returned no rows. Check its WHERE clause and its joins.", key=self._key)
        return rows

    def _run(self) -> CsvRows:
        connection = self._connect(self._engine())
        self._driver_connection = connection.connection.driver_connection
        try:
            return self._fetch(connection)
        except _DRIVER_FAULTS as error:
            problem = self._why_it_failed(error)
        finally:
            with suppress(SQLAlchemyError):  # a connection that is lost has been rolled back by its server
                connection.rollback()
                connection.close()
        raise DataError(problem, key=self._key)

    def _engine(self) -> Engine:
        url, key = self._address.url, self._address.key
        try:
            return create_engine(url, poolclass=NullPool)
        except NoSuchModuleError:
            problem = (
                f"{key} is for a database of the kind '{url.drivername}', for which no SQLAlchemy driver is installed. "
                "Check the spelling, or install that database's package for SQLAlchemy."
            )
        except ImportError as error:
            package = _PACKAGES.get(error.name or "", error.name or url.drivername)
            problem = (
                f"{key} needs a driver for {self._address.dialect} that is not installed. Run: pip install {package}"
            )
        except _DRIVER_FAULTS as error:
            problem = self._address.why_not_reached(str(error))
        raise DataError(problem, key=key)

    def _connect(self, engine: Engine) -> Connection:
        try:
            return engine.connect()
        except _DRIVER_FAULTS as error:
            problem = self._address.why_not_reached(str(error))
        raise DataError(problem, key=self._address.key)

    def _fetch(self, connection: Connection) -> CsvRows:
        if read_only := _READ_ONLY.get(self._address.dialect):
            connection.exec_driver_sql(read_only)
        with connection.exec_driver_sql(self._text, execution_options=_AS_TYPED) as result:
            rows = CsvRows(list(result.keys()), self._decimal_mark, self._key)
            while batch := result.fetchmany(rows.next_batch):
                rows.add(batch)
        return rows

    def _why_it_failed(self, error: Exception) -> str:
        if isinstance(error, DBAPIError) and error.connection_invalidated:
            return f"The connection to the database was lost while {self._key} ran. Run the command again."
        lines = str(error.orig if isinstance(error, DBAPIError) else error).splitlines()
        # The other lines quote the query, as the driver has wrapped it.
        said = " ".join(lines[:1] + [line for line in lines[1:] if line.startswith("HINT")])
        said = self._address.hidden_in(said)[:_MOST_CHARACTERS].rstrip(". ")
        if "read-only" in said or "readonly" in said:
            return f"{self._key} would change data, and the database refused it ({said}). synthcli only reads."
        return f"The database could not run {self._key}: {said}. Correct the query."

    def _cancel(self) -> None:
        """Tell the database to stop, where its driver can."""
        for name in ("cancel", "interrupt"):
            if stop := getattr(self._driver_connection, name, None):
                stop()
                return


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Turns the garbage collector off while rows arrive.

    Rows hold no cycles, and searching each batch for them would double the time.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
