"""`forecast_folder`: Parquet files in and out, which the workers read and write for themselves."""

import os
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from metarec.checks import several
from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.results import future_frame, hand_back
from metarec.notices import Notice, notice_rows
from metarec.online import folder_output
from metarec.online.calls import KEYWORDS, options_of, read
from metarec.online.folder_output import NAMED_FOR_FILE, SUFFIXES, Record, listed
from metarec.online.frames import forecast_all
from metarec.online.parts import (
    DASK_INDEX,
    Hashes,
    check_order,
    gathered,
    hashes_of,
    options_for_a_part,
    split_series,
)
from metarec.runtime.parallel import Workers
from metarec.runtime.paths import PathLike, check_writable, remove_drafts, user_path

WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")
"""A key that loses nothing as an integer. Arrow would also make 7 of the code 007."""
UNEVEN_ENDS = Notice(
    "uneven_ends",
    "The files end at different times, and {--absent:zero} fills each only to its own end. "
    "Give each a row for the last step.",
)


@dataclass(frozen=True)
class FolderForecast:
    """What came of a folder. `pandas.read_parquet(result)` opens the forecasts."""

    path: Path
    files: int
    """Those whose forecasts are now up to date."""
    series: int
    failed: tuple[str, ...]
    """The files that could not be forecast. The notices say why."""
    notices: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class _File:
    name: str
    """Its path within the folder."""
    source: Path
    target: Path
    keys: Mapping[str, pa.Scalar]
    """From the folders on its path, such as store=7."""
    id_columns: tuple[str, ...] = ()
    """Those that the other files showed, where its own rows did not."""


@dataclass(frozen=True)
class _Survey:
    """What must be known of every file before any is forecast."""

    ids: Hashes
    schema: pa.Schema
    """Of its forecasts."""
    columns: tuple[str, ...]
    id_columns: tuple[str, ...]
    """Those of `columns` that name its series."""


def forecast_folder(folder: PathLike, output: PathLike, **options: Any) -> FolderForecast:
    """Forecast a folder of Parquet files, each holding whole series, into another folder.

    No process holds more than one file. A run that was stopped carries on when it is called again.

    Args:
        folder: It is searched at any depth. On a cluster, every worker must see both folders.
        output: The folder that gets one Parquet file for each.
        options: Those of `forecast`, such as `horizon`, `jobs` or `scheduler`.

    Returns:
        The counts of files and series, the files that failed, and the notices.

    Examples:
        >>> result = metarec.forecast_folder("parts/", "forecasts/", horizon=12)
        >>> len(pandas.read_parquet(result))
        12
    """
    own = {name: options.pop(name) for name in (*KEYWORDS, "season", "exog") if name in options}
    return run_folder(folder, output, options_of(own | {"reading": options}))


def run_folder(
    folder: PathLike,
    output: PathLike,
    options: Options,
    word: Callable[[str], str] = str,
    by_series: bool = False,
) -> FolderForecast:
    """`word` puts the notices, which are kept in the files, into the caller's terms.

    With `by_series`, each line of them has every series' own as its members.
    """
    if options.reading.sheet is not None or options.reading.encoding is not None:
        template = "{--sheet} and {--encoding} mean nothing for Parquet files. Leave them out."
        raise MetarecError("not_for_folders", template)
    output, own = user_path(output).absolute(), options_for_a_part(options)
    files, notices = _files(user_path(folder).absolute(), output)
    check_writable(output)
    failed: dict[str, Notice] = {}
    surveys: dict[str, _Survey] = {}
    records: dict[str, Record] = {}

    def work(stage: str, task: Callable[[_File], Any], todo: list[_File], results: Any) -> None:
        outcomes = workers.map(partial(_attempt, task), todo, ordered=False)
        for done, (name, outcome) in enumerate(outcomes, 1):
            if outcome is not None:
                (failed if isinstance(outcome, Notice) else results)[name] = outcome
            options.progress(stage, done, len(todo))

    try:
        with Workers(options.processes, options.scheduler) as workers:
            work("Checking", partial(_survey, own), files, surveys)
            if options.reading.id is None and (unlike := _with_shared_ids(files, surveys)):
                files = [unlike.get(file.name, file) for file in files]
                work("Checking", partial(_survey, own), list(unlike.values()), surveys)
            if usable := [
                file for file in files if file.name in surveys and file.name not in failed
            ]:
                _check_whole(usable, [surveys[file.name].ids for file in usable], own)
                schema = folder_output.common_schema(
                    {file.name: surveys[file.name].schema for file in usable}
                )
                surveys.clear()
                output.mkdir(parents=True, exist_ok=True)
                work(
                    "Forecasting", partial(_forecast, own, schema, word, by_series), usable, records
                )
    finally:
        remove_drafts(output)
    if not records:
        no_rows = Notice("no_values", "The files in {folder} have no rows.", folder=folder)
        raise MetarecError(failed[min(failed)] if failed else no_rows)

    heard = (
        (name, [Notice(code, "{text}", text=text) for code, text in record["notices"]])
        for name, record in sorted(records.items())
    )
    notices += (
        _with_members(gathered(heard, "files"), records) if by_series else gathered(heard, "files")
    )
    notices += (failed[name].within("Left out {notice}") for name in sorted(failed))
    outputs = {file.target: records.get(file.name) for file in files}
    notices += folder_output.settle_earlier(output, outputs, schema)
    if options.reading.absent == "zero" and len({one["starts"] for one in records.values()}) > 1:
        notices.append(UNEVEN_ENDS)
    series = sum(record["series"] for record in records.values())
    return FolderForecast(output, len(records), series, tuple(sorted(failed)), tuple(notices))


def _with_members(lines: list[Notice], records: Mapping[str, Record]) -> list[Notice]:
    members = defaultdict(list)
    for row in (row for _, record in sorted(records.items()) for row in record["series_notices"]):
        own = Notice(row["code"], "{text}", text=row["message"])
        members[row["code"]].append((row["unique_id"], own))
    for line in lines:
        line.members = members[line.code]
    return lines


def _files(folder: Path, output: Path) -> tuple[list[_File], list[Notice]]:
    """Each Parquet file once, however many links lead to it, and a word on any other files."""
    if folder.resolve().is_relative_to(output.resolve()) or output.is_file():
        template = "{output} is a file, or holds the input. Give {--output} a folder of its own."
        raise MetarecError("bad_output_folder", template, output=output)
    found: dict[Path, str] = {}
    for path in listed(folder):
        if not path.resolve().is_relative_to(output.resolve()):
            found.setdefault(path.resolve(), path.relative_to(folder).as_posix())
    names = [name for name in found.values() if _is_parquet(folder / name)]
    if not names:
        template = "{folder} holds no Parquet files. Give a folder that does, or a single file."
        raise MetarecError("no_files", template, folder=folder)
    files = [
        _File(name, folder / name, output / target, keys)
        for name, target, keys in zip(names, _flat(names), _hive_keys(names), strict=True)
    ]
    others = sorted(set(found.values()) - set(names))
    template = "Files that are not Parquet were passed over: {others:names}."
    return files, [Notice("not_parquet", template, others=others)] if others else []


def _is_parquet(path: Path) -> bool:
    """Hive gives its files no extension. A damaged one still counts, so that it is reported."""
    if path.suffix.lower() in SUFFIXES:
        return True
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return True


def _flat(names: list[str]) -> Iterator[str]:
    """A name in the output for each, with the extension that Dask and others look for."""
    taken = set(names)
    for name in names:
        bare = Path(name).suffix.lower() not in SUFFIXES and f"{name}.parquet" not in taken
        yield name.replace("%", "%25").replace("/", "%2F") + ".parquet" * bare


def _hive_keys(names: list[str]) -> list[dict[str, pa.Scalar]]:
    """For each file. A key is an integer if it is one in every folder."""
    import pyarrow.dataset as ds

    fields = dict.fromkeys(re.findall(r"([^/=]+)=[^/]*/", "/".join(names)), pa.string())
    hive = ds.HivePartitioning(pa.schema(fields))
    texts = [ds.get_partition_keys(hive.parse(name)) for name in names]
    values = defaultdict(set)
    for key, text in (pair for own in texts for pair in own.items() if pair[1] is not None):
        values[key].add(text)
    whole = {key for key, own in values.items() if all(map(WHOLE_NUMBER.fullmatch, own))}
    return [
        {
            key: pa.scalar(text, pa.string()).cast(pa.int64() if key in whole else pa.string())
            for key, text in own.items()
        }
        for own in texts
    ]


def _attempt(task: Callable[[_File], Any], file: _File) -> tuple[str, Any]:
    """The file's name, and what the task gave or else a notice of why it failed."""
    try:
        return file.name, task(file)
    except MetarecError as error:
        cause = error.notice
        if "place" in cause.fields:  # the reader knows only that it got a table
            cause = cause.fields["notice"]
        return file.name, cause.within("{file}: {notice}", file=file.name)


@contextmanager
def _arrow_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise MetarecError("bad_file", "{cause}", cause=str(error)) from error


def _read(file: _File, options: Options) -> Dataset | None:
    """None for a file without rows, such as Dask writes for an empty partition."""
    import pyarrow.dataset as ds

    parquet = ds.ParquetFileFormat(
        coerce_int96_timestamp_unit="us",  # nanoseconds wrap round before 1677 and after 2262
        page_checksum_verification=True,
    )
    with _arrow_errors():
        file.source.stat()  # Arrow's error for a broken link gives no cause
        table = ds.dataset(file.source, format=parquet).to_table()
    if not table.num_rows:
        return None
    index = None
    if DASK_INDEX in table.column_names and pa.types.is_integer(table[DASK_INDEX].type):
        index, table = table[DASK_INDEX].to_numpy(), table.drop_columns(DASK_INDEX)

    def with_ids(ids: tuple[Any, ...]) -> Dataset:
        named, whole = {str(one).casefold() for one in ids}, table
        for key, value in file.keys.items():
            if key.casefold() in named and key not in table.column_names:
                whole = whole.append_column(key, pa.repeat(value, len(table)))
        reading = replace(options.reading, id=ids or None)
        return read(whole, replace(options, reading=reading), whole=False)

    dataset = with_ids(file.id_columns or several(options.reading.id))
    ids, times, _ = dataset.origin.roles
    if index is not None and not times:
        keys = table.select([name for name in ids if name in table.column_names]).to_pandas()
        check_order(pd.DataFrame({name: keys[name].array for name in keys}, index))
    if ids:
        return dataset
    if file.keys and options.reading.id is None:
        return with_ids(tuple(file.keys))
    stem = file.name.rpartition(".")[0] if file.source.suffix.lower() in SUFFIXES else file.name
    alone = len(dataset.series) == 1
    series = (replace(one, id=stem if alone else f"{stem}/{one.id}") for one in dataset.series)
    return replace(dataset, series=tuple(series), notices=(*dataset.notices, NAMED_FOR_FILE))


def _as_table(frame: pd.DataFrame, dataset: Dataset) -> pa.Table:
    """Ids and keys keep their types. Periods, which only pandas reads, are written as dates."""
    plain = replace(dataset, origin=replace(dataset.origin, time_dtype=None))
    with _arrow_errors():
        return pa.Table.from_pandas(hand_back(frame, plain), preserve_index=False)


def _names(dataset: Dataset | None) -> pd.DataFrame:
    return pd.DataFrame({"id": [one.id for one in dataset.series] if dataset else []})


def _survey(options: Options, file: _File) -> _Survey | None:
    if (dataset := _read(file, options)) is None:
        return None
    numbers = dict.fromkeys(options.columns, 0.0)
    sample = future_frame(dataset.series, 1).assign(**numbers, model="")
    schema = _as_table(sample, dataset).schema.remove_metadata()
    columns = tuple(name for name in dataset.others.numbering if name not in file.keys)
    id_columns = tuple(name for name in dataset.origin.roles[0] if name in columns)
    return _Survey(hashes_of(_names(dataset)), schema, columns, id_columns)


def _with_shared_ids(files: list[_File], surveys: Mapping[str, _Survey]) -> dict[str, _File]:
    """The files to read again. In one that holds a single item, nothing shows that to be an id."""
    shared = max((surveys[name].id_columns for name in sorted(surveys)), key=len, default=())
    return {
        file.name: replace(file, id_columns=shared)
        for file in files
        if (own := surveys.get(file.name)) and set(own.id_columns) < set(shared) <= set(own.columns)
    }


def _check_whole(files: list[_File], ids: list[Hashes], options: Options) -> None:
    if split := split_series(ids):
        holding = [files[at] for at in split[1]]
        names = _names(_read(holding[0], options))
        raise MetarecError(
            "split_series",
            "The series {id:names} is in the files {files:names}, and each must hold whole series. "
            "Partition the data by id. If these are different series, name all their keys with "
            "{--id}, which may include folders such as store=7, or give {--id:none} to name them "
            "for their files.",
            id=list(names.id[pd.util.hash_pandas_object(names, index=False) == split[0]]),
            files=[file.name for file in holding],
        )


def _forecast(
    options: Options, schema: pa.Schema, word: Callable[[str], str], by_series: bool, file: _File
) -> Record | None:
    """An earlier forecast stays until this one takes its place."""
    with _arrow_errors():
        earlier, made_from = folder_output.record_in(file.target), _fingerprint(file, options)
        is_whole = earlier.get("made_from") == made_from and (
            "series_notices" in earlier or not by_series
        )
        if is_whole and folder_output.refit(file.target, schema):
            return earlier
        if (dataset := _read(file, options)) is None:
            return None
        frame, _, dataset = forecast_all(dataset, options)
        notices = frame.attrs.pop("notices")
        record = {
            "made_from": made_from,
            "notices": [(notice.code, word(notice)) for notice in notices],
            "series": frame["unique_id"].nunique(),
            "starts": str(frame["ds"].min()),
        }
        record |= {"series_notices": notice_rows(notices, word)} if by_series else {}
        folder_output.write(file.target, _as_table(frame, dataset), schema, record)
    return record


def _fingerprint(file: _File, options: Options) -> list[int]:
    """Of all that was asked, then the size and time of each input: a change shows in one."""
    import joblib

    asked = {
        name: value for name, value in vars(options).items() if name in Options.__annotations__
    }
    asked |= {"only": sorted(options.only or ()), "progress": None, "measured": None}
    asked["own_recommender"] = options.recommender.blend["keys"].tobytes()
    if file.id_columns:
        asked["id_columns"] = file.id_columns
    paths = [file.source]
    for name, table in (("future", options.reading.future), ("choices", options.choices)):
        if isinstance(table, str | os.PathLike):
            paths.append(user_path(table))
        elif isinstance(table, pd.DataFrame):
            asked[name] = pd.util.hash_pandas_object(table).sum()
        elif table is not None:
            asked[name] = joblib.hash(table)
    stamps = (
        number
        for path in paths
        if path.exists()
        for number in (path.stat().st_size, path.stat().st_mtime_ns)
    )
    return [zlib.crc32(repr(asked).encode()), *stamps]
