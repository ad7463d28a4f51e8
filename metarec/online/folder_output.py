"""A folder of forecasts as it is stored: files of one schema, which hold each series once."""

import json
import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from metarec.errors import MetarecError
from metarec.notices import Notice
from metarec.online.parts import Hashes
from metarec.runtime.paths import atomic_file
from metarec.runtime.storage import check_version

FORMAT_VERSION = 1
RECORD = b"metarec"
"""The key of a file's record in its metadata."""
SUFFIXES = (".parquet", ".pq", ".parq")
NAMED_FOR_FILE = Notice(
    "named_for_file", "No column has ids, so the series are named for their file."
)
OTHERS = {
    "replaced_outputs": "The series of {names:names} in {output} now come from other files, so "
    "the new forecasts took their place.",
    "earlier_outputs": "{output} still holds older forecasts in {names:names}, since their input "
    "failed or is gone. They will be read with the new ones unless you remove them.",
    "set_aside": "Older forecasts with other columns, whose input failed or is gone, were set "
    "aside in {output} as {names:names}.",
    "other_outputs": "{output} also holds {names:names}, which will be read with the forecasts.",
}
"""What is said of the files that a run did not make."""

Record = dict[str, Any]
"""`made_from`, a checksum of the options and then the size and time of each input; the `notices`,
as codes and texts; the number of `series`; and when the first forecast `starts`."""


def listed(folder: Path) -> list[Path]:
    """The files of a data set, as Arrow finds them: through links, and none named .* or _*."""
    import pyarrow.dataset as ds

    if not folder.is_dir():
        return []
    try:
        broken = _broken_links(folder)
        return sorted([*broken, *map(Path, ds.dataset(folder, pa.schema([]), "parquet").files)])
    except OSError as error:
        template = "{folder} could not be searched: {cause}. Check its rights."
        raise MetarecError("bad_folder", template, folder=folder, cause=str(error)) from error


def _broken_links(folder: Path) -> list[Path]:
    """Arrow passes over them in silence. A loop, which it would follow without end, is refused."""
    broken: list[Path] = []
    for name, _, files in os.walk(folder, followlinks=True):
        if (place := Path(name)).is_symlink() and any(map(place.samefile, place.parents)):
            template = "{link} leads back to a folder that holds it. Remove that link."
            raise MetarecError("bad_folder", template, link=place)
        broken += (place / file for file in files if not (place / file).exists())
    return [one for one in broken if all(n[0] not in "._" for n in one.relative_to(folder).parts)]


def common_schema(schemas: Mapping[str, pa.Schema]) -> pa.Schema:
    """One that holds the forecasts of every file, from each one's own under the file's name."""
    kinds = {_kind_of_times(schema): name for name, schema in schemas.items()}
    if len(kinds) > 1:
        raise MetarecError(
            "mixed_times",
            "The files' times do not fit in one column: {files:join}. "
            "Forecast each kind from a folder of its own{or_zone}.",
            files=[f"{name} has {kind}" for kind, name in kinds.items()],
            or_zone="" if "steps" in kinds else Notice("option", ", or give {--timezone}"),
        )
    types = defaultdict(set)
    for field in (field for schema in schemas.values() for field in schema):
        is_coded = pa.types.is_dictionary(field.type)
        types[field.name].add(field.type.value_type if is_coded else field.type)
    return pa.schema({name: _common_type(own) for name, own in types.items()})


def _kind_of_times(schema: pa.Schema) -> str:
    if not pa.types.is_timestamp(times := schema.field("ds").type):
        return "steps"
    return "dates in a time zone" if times.tz else "dates without a zone"


def _common_type(types: set[pa.DataType]) -> pa.DataType:
    if len(types) > 1 and all(map(pa.types.is_timestamp, types)):
        zones = {one.tz for one in types}
        return pa.timestamp("us", zones.pop() if len(zones) == 1 else "UTC")
    try:
        columns = [pa.schema({"": one}) for one in types]
        return pa.unify_schemas(columns, promote_options="permissive").types[0]
    except pa.ArrowTypeError:  # such as ids that are numbers in one file and words in another
        return pa.string()


def write(path: Path, table: pa.Table, schema: pa.Schema, record: Record) -> None:
    """Columns that the table lacks are empty. One that the schema lacks is a KeyError."""
    import pyarrow.parquet as pq

    columns = {field.name: pa.nulls(len(table), field.type) for field in schema}
    columns |= {name: table[name].cast(schema.field(name).type) for name in table.column_names}
    metadata = {RECORD: json.dumps({"format_version": FORMAT_VERSION} | record)}
    with atomic_file(path) as draft:
        pq.write_table(pa.table(columns, metadata=metadata), draft)


def record_in(path: Path) -> Record:
    """Empty where there is no file. One that this release did not write, or cannot, is refused."""
    import pyarrow.parquet as pq

    if not path.exists():
        return {}
    try:
        record: Record = json.loads(pq.read_schema(path).metadata[RECORD])
        check_version(path, record["format_version"], FORMAT_VERSION)
    except (OSError, ValueError, KeyError, TypeError) as error:
        template = "{path} is not a forecast of ours, so it was not replaced. Move it away."
        raise MetarecError("output_taken", template, path=path) from error
    return record


def refit(path: Path, schema: pa.Schema) -> bool:
    """Give a finished file the folder's schema, if it can take it. One that has it is untouched."""
    import pyarrow.parquet as pq

    if (own := pq.read_schema(path)).equals(schema):
        return True
    if _kind_of_times(own) != _kind_of_times(schema) or set(own.names) - set(schema.names):
        return False
    try:
        table = _table_in(path)
        for name in set(table.column_names) - {"ds"}:
            there_and_back = table[name].cast(schema.field(name).type).cast(pa.string())
            if not there_and_back.equals(table[name].cast(pa.string())):  # 007 is not 7
                return False
        write(path, table, schema, record_in(path))
    except pa.ArrowException:
        return False
    return True


def settle_earlier(
    output: Path, outputs: Mapping[Path, Record | None], schema: pa.Schema
) -> list[Notice]:
    """After a run, take from older files the series that now have a newer forecast. The rest stay.

    `outputs` has the place of every input's forecasts, with their record if they are up to date.
    """
    fresh = {path: record for path, record in outputs.items() if record}
    others = [path for path in listed(output) if path not in fresh and path.exists()]
    if not others:
        return []
    known = np.concatenate([np.unique(_ids(_table_in(path, ["unique_id"]))) for path in fresh])
    inputs = [record["made_from"][1:3] for record in fresh.values()]
    found: dict[str, list[str]] = defaultdict(list)
    for path in sorted(others, key=lambda path: -path.stat().st_mtime_ns):
        record = _own_record(path) if path.parent == output else {}
        if not record:
            found["other_outputs"].append(path.relative_to(output).as_posix())
            continue
        table = _table_in(path)
        ids = _ids(table)
        kept, known = table.filter(~np.isin(ids, known)), np.union1d(known, ids)
        # Series that are named for their file change their names with it.
        renamed = path not in outputs and record["made_from"][1:3] in inputs
        if not len(kept) or (renamed and NAMED_FOR_FILE.code in dict(record["notices"])):
            path.unlink()
            found["replaced_outputs"].append(path.name)
            continue
        if len(kept) < len(table):  # it must not pass for finished if its input comes back
            write(path, kept, kept.schema, record | {"made_from": []})
        if refit(path, schema):
            found["earlier_outputs"].append(path.name)
        else:
            found["set_aside"].append(_set_aside(path).name)
    return [
        Notice(code, OTHERS[code], output=output, names=sorted(names))
        for code, names in found.items()
    ]


def _own_record(path: Path) -> Record:
    try:
        return record_in(path)
    except MetarecError:
        return {}


def _set_aside(path: Path) -> Path:
    """Under a name that readers of a data set pass over."""
    aside = path
    while aside.exists():
        aside = aside.with_name(f"_{aside.name}")
    return path.rename(aside)


def _table_in(path: Path, columns: list[str] | None = None) -> pa.Table:
    import pyarrow.parquet as pq

    with pq.ParquetFile(path) as file:
        return file.read(columns)


def _ids(table: pa.Table) -> Hashes:
    """One for each row, alike whether the ids are stored as numbers or as text."""
    hashes: Hashes = pd.util.hash_array(table["unique_id"].cast(pa.string()).to_numpy())
    return hashes
