"""Refuses a query that is not one statement for reading. The database's own read-only mode is the second guard."""

import re

from synthcli.support.errors import SpecError

_READING = ("select", "with", "values", "table", "from")  # the words with which a query may begin
_CHANGING = re.compile(
    r"(?<![.\w])(?:into\b|delete\s+from\b|update\s+(?:[\w.?]+\s+){1,3}set\b"
    r"|(?:create|drop|alter|truncate)\s+(?:table|view|index|schema|database)\b)"
)
# In these databases a backslash escapes a quote in every string.
_WITH_BACKSLASHES = ("mysql", "mariadb", "bigquery", "snowflake", "redshift", "clickhouse", "databricks", "hive")
_WITH_HASH_COMMENTS = ("mysql", "mariadb", "bigquery", "clickhouse")
_WITH_BRACKETS = ("sqlite", "mssql")  # around names
_WITH_NESTED_COMMENTS = ("postgresql", "mssql", "duckdb", "cockroachdb")
_ESCAPED_STRING = r"'(?:[^'\\]|\\.|'')*'"


def check_reads_only(query: str, dialect: str, key: str) -> None:
    """Refuses a query that could change data.

    `dialect` is SQLAlchemy's name for the kind of database, and `key` is the query's key in the spec.
    """
    code = _without_text(query, dialect).casefold()
    statements = [part for part in code.split(";") if part.strip()]
    if not statements:
        raise SpecError(f"{key} has no statement. Write one, such as SELECT market, day, sales FROM sales.", key=key)
    if len(statements) > 1:
        raise SpecError(
            f"{key} has {len(statements)} statements, and was not run. synthcli only reads: give it one SELECT.",
            key=key,
        )
    first = re.match(r"[\s(]*(\w*)", statements[0])
    if first and first[1] not in _READING:
        raise SpecError(
            f"{key} begins with '{first[1].upper()}', and was not run. synthcli only reads, and never changes data: "
            "begin the query with SELECT or WITH.",
            key=key,
        )
    if found := _CHANGING.search(statements[0]):
        raise SpecError(
            f"{key} has {found[0].split()[0].upper()}, which would change data, so it was not run. synthcli only "
            "reads: keep the SELECT alone.",
            key=key,
        )


def _without_text(query: str, dialect: str) -> str:
    """The query with a space for each comment, and a question mark for each string and each quoted name."""
    quoted = [
        _ESCAPED_STRING if dialect in _WITH_BACKSLASHES else rf"(?<![\w$])[eE]{_ESCAPED_STRING}|'[^']*'",
        r'"(?:[^"\\]|\\.)*"' if dialect in _WITH_BACKSLASHES else r'"[^"]*"',
        r"\[[^\]]*\]|`[^`]*`" if dialect in _WITH_BRACKETS else r"(?<![\w$])\$(?P<tag>(?!\d)\w*)\$.*?\$(?P=tag)\$",
        *([r"`[^`]*`"] if dialect in _WITH_BACKSLASHES else []),
    ]
    line_comment = r"(?:--|#)[^\r\n]*" if dialect in _WITH_HASH_COMMENTS else r"--[^\r\n]*"
    pattern = re.compile(rf"(?P<line>{line_comment})|(?P<block>/\*)|{'|'.join(quoted)}", re.DOTALL)
    parts, place = [], 0
    while found := pattern.search(query, place):
        parts += [query[place : found.start()], " " if found["line"] or found["block"] else " ? "]
        place = _end_of_comment(query, found.end(), dialect) if found["block"] else found.end()
    return "".join([*parts, query[place:]])


def _end_of_comment(query: str, start: int, dialect: str) -> int:
    depth = 1
    for mark in re.compile(r"/\*|\*/" if dialect in _WITH_NESTED_COMMENTS else r"\*/").finditer(query, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(query)
