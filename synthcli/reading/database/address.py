"""A database's address, and what may be said of a failure without giving the address away."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from synthcli.reading.request import FROM_VARIABLE, USUAL_VARIABLE
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice

_SECRET = re.compile(r"password|passwd|pwd|secret|token|api_?key|odbc_connect", re.IGNORECASE)  # among a URL's options
_NETWORK_ADDRESS = re.compile(r"\b\d{1,3}(\.\d{1,3}){3}\b")
_HIDDEN = "[hidden]"
# A driver's own message names the host and the user, so only its cause is told. The first that fits is taken.
_CAUSES = {
    r"password|authenticat|access denied|login failed|role .* does not exist|pg_hba": (
        "it did not accept the user name or the password. Check both"
    ),
    r"database .* does not exist|unknown database": "the server has no database of that name. Check the name",
    r"refused|can't connect|no such file": (
        "the connection was refused. Check that the server is running, and check the host and the port"
    ),
    r"translate host|resolve|not known|unknown .*host|name resolution": "its host was not found. Check the host's name",
    r"timeout|timed out": "it did not answer in time. Check the host, the port and any firewall",
    r"ssl|tls|certificate": "no secure connection could be made. Check the URL's options for SSL",
    r"unable to open|not a database": "its file could not be opened as a database. Check the path",
}


@dataclass(frozen=True)
class Address:
    url: URL = field(repr=False)
    key: str  # of the spec
    variable: str | None  # that holds it

    @classmethod
    def of(cls, database: str, key: str) -> Self:
        variable = database.removeprefix(FROM_VARIABLE).strip() if database.startswith(FROM_VARIABLE) else None
        if variable is not None and not os.environ.get(variable, "").strip():
            raise SpecError(
                f"{key} names the environment variable {variable}, which is not set. Set it to the database's URL.",
                key=key,
            )
        url = _parsed(os.environ[variable] if variable else database)
        if url is None:
            what = f"The environment variable {variable} ({key})" if variable else key
            raise SpecError(
                f"{what} is not a SQLAlchemy URL. One has the kind of database, then :// and then "
                "user:password@host:port/name. In a password, write %40 for @ and %2F for /.",
                key=key,
            )
        return cls(url, key, variable)

    @property
    def dialect(self) -> str:
        return self.url.get_backend_name()

    def check_file(self) -> None:
        """Refuses a database file that does not exist. SQLite would create a file that is missing."""
        name = self.url.database or ":memory:"
        is_a_file = self.dialect in ("sqlite", "duckdb") and name != ":memory:" and not name.startswith("file:")
        if is_a_file and not Path(name).is_file():
            relative_to = "where the command runs" if self.variable else "the spec"
            raise DataError(
                f"The file that {self.key} names does not exist. Check its path, which is relative to {relative_to}.",
                key=self.key,
            )

    def notices(self) -> list[Notice]:
        has_password = self.url.password or any(map(_SECRET.search, self.url.query))
        if self.variable or not has_password:
            return []
        message = (
            f"{self.key} has a password in it, which anyone who sees the spec can read. Put the URL in an environment "
            f"variable, and write {self.key.rpartition('.')[2]}: {USUAL_VARIABLE}."
        )
        return [Notice("password_in_spec", message)]

    def why_not_reached(self, reason: str) -> str:
        causes = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, reason, re.IGNORECASE))
        cause = next(causes, "the driver could not connect. Check the URL and its options")
        return f"The database of {self.key} could not be reached: {cause}."

    def hidden_in(self, text: str) -> str:
        """The text without the parts of the address."""
        url = self.url
        options = [value for name, values in url.normalized_query.items() for value in values if _is_private(name)]
        if url.password:
            text = text.replace(url.password, _HIDDEN)
        for part in filter(None, [*options, url.host, url.port]):
            text = re.sub(rf"(?<!\w){re.escape(str(part))}(?!\w)", _HIDDEN, text)
        return _NETWORK_ADDRESS.sub(_HIDDEN, text)


def _is_private(option: str) -> bool:
    return bool(_SECRET.search(option)) or option in ("host", "hostaddr", "port", "unix_socket")


def _parsed(text: str) -> URL | None:
    """The URL in a text, or None if it is not one. The parser's own error would quote the text."""
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        return None
    if "@" in (url.host or ""):  # the rest of a password, which would be sent to a name server
        return None
    # Many hosts of PostgreSQL give its name in short.
    return url.set(drivername="postgresql") if url.drivername == "postgres" else url
