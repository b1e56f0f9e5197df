"""A folder of parts, as programs that know nothing of the harness read it."""

import duckdb
import pandas as pd
import polars


def plainly(folder):
    """The rows in a fixed order, once pandas, polars and DuckDB are seen to agree on them."""
    tables = [
        pd.read_parquet(folder),
        polars.read_parquet(folder).to_pandas(),
        polars.read_parquet(f"{folder}/*").to_pandas(),
        duckdb.read_parquet(f"{folder}/*").df(),
    ]
    first, *others = (
        table.astype(dict.fromkeys(table.columns[1:], float) | {"cell": str}).sort_values(
            list(table.columns), ignore_index=True
        )
        for table in tables
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other)
    return first
