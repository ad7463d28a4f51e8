"""`forecast_folder`: Parquet files in and out, which the workers read and write for themselves."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from metarec.checks import several
from metarec.engine.options import Options
from metarec.errors import MetarecError
from metarec.io.dataset import Dataset
from metarec.io.results import with_keys
from metarec.notices import Notice
from metarec.online.calls import KEYWORDS, options_of, read
from metarec.online.frames import forecast_all
from metarec.online.parts import Hashes, gathered, hashes_of, options_for_a_part, split_series
from metarec.runtime.parallel import Workers
from metarec.runtime.paths import PathLike, atomic_file, check_writable, user_path

FORMAT_VERSION = 1
RECORD = b"metarec"
"""The key, in an output file's metadata, of what it was made from and of its notices."""
SUFFIXES = (".parquet", ".pq", ".parq")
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
    """Those that now have a forecast."""
    series: int
    failed: tuple[str, ...]
    """The files that have none. The notices say why."""
    notices: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class _File:
    name: str
    """Its path within the folder."""
    source: Path
    target: Path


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
    folder: PathLike, output: PathLike, options: Options, word: Callable[[str], str] = str
) -> FolderForecast:
    """`word` puts the notices, which are kept in the files, into the caller's terms."""
    output, own = user_path(output).absolute(), options_for_a_part(options)
    files = _files(user_path(folder).absolute(), output)
    check_writable(output)
    with Workers(options.jobs, options.scheduler) as workers:
        ids, records = [], {}
        for found in workers.map(partial(_ids, own), files):
            ids.append(found)
            options.progress("Checking", len(ids), len(files))
        _check_whole(files, ids, own)
        del ids
        output.mkdir(parents=True, exist_ok=True)
        for name, record in workers.map(partial(_forecast, own, word), files, ordered=False):
            records[name] = record
            options.progress("Forecasting", len(records), len(files))

    failed = {
        name: record["failure"] for name, record in sorted(records.items()) if "failure" in record
    }
    if len(failed) == len(files):
        raise MetarecError(next(iter(failed.values())))
    heard = (
        (name, [Notice(code, "{text}", text=text) for code, text in record.get("notices", ())])
        for name, record in sorted(records.items())
    )
    notices = [
        *gathered(heard, "files"),
        *(one.within("Left out {notice}") for one in failed.values()),
    ]
    if others := sorted(
        {path.name for path in _parquet_in(output)} - {f.target.name for f in files}
    ):
        template = "{output} also holds {others:names}, which will be read with the forecasts."
        notices.append(Notice("other_outputs", template, output=output, others=others))
    starts = {record["starts"] for record in records.values() if "starts" in record}
    if options.reading.absent == "zero" and len(starts) > 1:
        notices.append(UNEVEN_ENDS)
    series = sum(record.get("series", 0) for record in records.values())
    return FolderForecast(output, len(files) - len(failed), series, tuple(failed), tuple(notices))


def _parquet_in(folder: Path) -> list[Path]:
    """Like Arrow, it passes over names that begin with a dot or an underscore."""
    paths = (
        path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES and path.is_file()
    )
    return sorted(p for p in paths if not any(n[0] in "._" for n in p.relative_to(folder).parts))


def _files(folder: Path, output: Path) -> list[_File]:
    if folder.resolve().is_relative_to(output.resolve()) or output.is_file():
        template = "{output} is a file, or holds the input. Give {--output} a folder of its own."
        raise MetarecError("bad_output_folder", template, output=output)
    sources = [
        path for path in _parquet_in(folder) if not path.resolve().is_relative_to(output.resolve())
    ]
    if not sources:
        template = "{folder} holds no Parquet files. Give a folder that does, or a single file."
        raise MetarecError("no_files", template, folder=folder)
    names = [path.relative_to(folder).as_posix() for path in sources]
    flat = (name.replace("%", "%25").replace("/", "%2F") for name in names)
    return [
        _File(*parts)
        for parts in zip(names, sources, (output / name for name in flat), strict=True)
    ]


def _read(file: _File, options: Options) -> Dataset:
    """A folder such as store=7 can be named as a key. A file without keys is named for itself."""
    levels = (part.partition("=") for part in file.name.split("/")[:-1])
    keys = {key: unquote(value) for key, _, value in levels if key in several(options.reading.id)}
    try:
        data = pd.read_parquet(file.source).assign(**keys) if keys else file.source
        dataset = read(data, options, whole=False)
    except (OSError, ValueError) as error:
        if isinstance(error, MetarecError):
            raise
        raise MetarecError("bad_file", "{file}: {cause}", file=file.source, cause=error) from error
    if dataset.origin.roles[0]:
        return dataset
    stem, alone = file.name.rpartition(".")[0], len(dataset.series) == 1
    named = (replace(one, id=stem if alone else f"{stem}/{one.id}") for one in dataset.series)
    notice = Notice("named_for_file", "No column has ids, so the series are named for their file.")
    return replace(dataset, series=tuple(named), notices=(*dataset.notices, notice))


def _names(file: _File, options: Options) -> pd.DataFrame:
    try:
        return pd.DataFrame({"id": [one.id for one in _read(file, options).series]})
    except MetarecError:  # it is reported when it is forecast
        return pd.DataFrame({"id": []})


def _ids(options: Options, file: _File) -> Hashes:
    return hashes_of(_names(file, options))


def _check_whole(files: list[_File], ids: list[Hashes], options: Options) -> None:
    if split := split_series(ids):
        holding = [files[at] for at in split[1]]
        names = _names(holding[0], options)
        raise MetarecError(
            "split_series",
            "The series {id:names} is in the files {files:names}, and each must hold whole series. "
            "Partition the data by id. If these are different series, name all their keys with "
            "{--id}, which may include folders such as store=7.",
            id=list(names.id[pd.util.hash_pandas_object(names, index=False) == split[0]]),
            files=[file.name for file in holding],
        )


def _forecast(
    options: Options, word: Callable[[str], str], file: _File
) -> tuple[str, dict[str, Any]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        earlier, made_from = _record_in(file.target), _fingerprint(file, options)
        if earlier.get("made_from") == made_from:
            return file.name, earlier
        dataset = _read(file, options)
        frame = forecast_all(dataset, options)[0]
        notices = [(notice.code, word(notice)) for notice in frame.attrs.pop("notices")]
        record = {"format_version": FORMAT_VERSION, "made_from": made_from, "notices": notices}
        record["series"] = frame["unique_id"].nunique()
        record["starts"] = str(frame["ds"].min())
        table = pa.Table.from_pandas(with_keys(frame, dataset), preserve_index=False)
        with atomic_file(file.target) as draft:
            metadata = table.schema.metadata | {RECORD: json.dumps(record)}
            pq.write_table(table.replace_schema_metadata(metadata), draft)
    except MetarecError as error:
        named = str(file.source) in error.notice
        return file.name, {
            "failure": error.notice.within(
                "{notice}" if named else "{file}: {notice}", file=file.name
            )
        }
    return file.name, record


def _record_in(path: Path) -> dict[str, Any]:
    import pyarrow.parquet as pq

    try:
        return json.loads(pq.read_schema(path).metadata[RECORD]) if path.exists() else {}
    except (OSError, ValueError, KeyError, TypeError) as error:
        template = "{path} is not a forecast of ours, so it was not replaced. Move it away."
        raise MetarecError("output_taken", template, path=path) from error


def _fingerprint(file: _File, options: Options) -> list[int]:
    """Of the input and of all that was asked, so that a finished file is known to be up to date."""
    asked = {
        name: value for name, value in vars(options).items() if name in Options.__annotations__
    }
    asked |= {"only": sorted(options.only or ()), "progress": None, "candidates": None}
    asked["own_recommender"] = options.recommender.blend["keys"].tobytes()
    future = options.reading.future
    paths = [file.source, *([user_path(future)] if isinstance(future, str | Path) else [])]
    if isinstance(future, pd.DataFrame):
        asked["future"] = pd.util.hash_pandas_object(future).sum()
    stamps = (
        number
        for path in paths
        if path.exists()
        for number in (path.stat().st_size, path.stat().st_mtime_ns)
    )
    return [zlib.crc32(repr(asked).encode()), *stamps]
