"""Compares results, and asks DuckDB for its own."""

import duckdb


def same(got, want):
    assert got == want, f"got {got!r}, want {want!r}"


def sql(query):
    with duckdb.connect() as connection:
        return connection.execute(query).fetchall()
