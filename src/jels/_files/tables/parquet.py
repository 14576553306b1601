"""Read a Parquet file in chunks."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jels._files.tables.cells import plain_type
from jels._files.tables.table import CHUNK_ROWS, Table
from jels.formulations.language.errors import InputError


def parquet_table(path: Path) -> Table:
    def as_frame(batch: pa.RecordBatch, first: int) -> pd.DataFrame:
        batch.validate(full=True)
        columns = [
            c if c.type == t else c.cast(t) for c, t in zip(batch.columns, kinds, strict=True)
        ]
        frame = pd.DataFrame(dict(enumerate(map(pd.arrays.ArrowExtensionArray, columns))))
        return frame.set_axis(schema.names, axis=1).set_axis(range(first, first + len(frame)))

    def chunks() -> Iterator[pd.DataFrame]:
        first = 0
        try:
            for batch in _batches(path):
                yield as_frame(batch, first)
                first += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{path}: the Parquet file is damaged: {error}") from None
        if not length:
            yield as_frame(pa.RecordBatch.from_pylist([], schema), 0)

    try:
        schema, length = pq.read_schema(path), pq.read_metadata(path).num_rows
        kinds = [plain_type(field.type, _has_odd_times(path, field)) for field in schema]
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(f"the Parquet file is damaged: {error}") from None
    return Table(schema.names, length, chunks)


def _batches(path: Path, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
    with pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
        yield from file.iter_batches(CHUNK_ROWS, columns=columns, use_threads=False)


def _has_odd_times(path: Path, field: pa.Field) -> bool:
    """Whether a column has a date that Python cannot hold, such as one after the year 9999."""
    if plain_type(field.type, True) == plain_type(field.type):
        return False
    for batch in _batches(path, [field.name]):
        for column in batch.columns:
            ends = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
            try:
                pc.min_max(column).as_py() if ends else column.to_pylist()
            except (OverflowError, ValueError):
                return True
    return False
