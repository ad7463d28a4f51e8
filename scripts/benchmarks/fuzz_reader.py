"""Damage small files at random and read them. Only MetarecError may come out, and no warning."""

import argparse
import gzip
import io
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import pandas as pd

from metarec.errors import MetarecError
from metarec.io.read import load
from metarec.io.read_options import ReadOptions
from metarec.io.results import future_frame

PIECES = [
    *(bytes([letter]) for letter in b',;\t|"\n\r -.:/()[]{}#%0\0\xff'),
    *b"Total NA 1e999 9999 0001 99999999999999999999 2024-02-30 9999-12-31 Jan Q5 W53".split(),
    *b"24:00 +99:00 Z year date unique_id ds y null [] {} @data 1,234 1.5 -1 true".split(),
    *(text.encode() for text in ("\u0663", "\xb2", "\u2028", "\u0130", "\ufeff")),
    b"",
]
OPTIONS = {
    "time": [1, 2], "target": [1, 2, 3], "id": [1, 2], "series": ["a"], "sheet": [1, 2],
    "freq": ["MS", "W", "B", "h", "QE", "SMS", "bh"], "dayfirst": [True, False], "absent": ["zero"],
    "decimal": [",", "."], "timezone": ["Europe/Paris"], "repeats": ["count", "sum", "last"],
}  # fmt: skip


def samples() -> list[bytes]:
    stamps = pd.date_range("2024-03-25", periods=9, freq="B", tz="Europe/Paris")
    frame = pd.DataFrame({"date": stamps, "shop": "a", "sold": [1.5, -2, 3000] * 3})
    naive = frame.assign(date=stamps.tz_localize(None))
    styles = ["%d/%m/%y", "%Y%m%d", "%b %d, %Y %I:%M %p", "%G-W%V", "%YM%d", "%s", None]
    texts = [frame.to_csv(index=False, date_format=style) for style in styles]
    texts += [naive.to_json(orient=way) for way in ("records", "columns", "split", "index")]
    texts += [
        "Title\n\nshop;2020;2021;2022\na;1,5;(2);3\nb;:;5 %;6\nTotal;1;3;9\n",
        "year,month,day,hour,v\n"
        + "".join(f"2020,Jan,{n // 3},{n % 3},{n}\n" for n in range(3, 15)),
        "Stocks\n" + "".join(f"{year}{'  7' * 12}\n" for year in (1990, 1991, 1992)) * 2,
        "@attribute n string\n@attribute s date\n@frequency monthly\n"
        "@data\na:2020-01-01 00-00-00:1,?,3",
        "3\n4\n5\n",
        "M;v\nsty 2021;900 MiB\nlut 2021;1 GiB\nmar 2021;2 GiB\nkwi 2021;3#\n",
        ",,2021,,,,2021 Total,2022\nA,B,Q1,Q2,Q3,Q4,,Q1\nn,a,1,2,3,4,10,5\n,b,1,2,3,4,10,5\n"
        "n Total,,2,4,6,8,20,10\n",
        "k,2020,2021,2021 new,2022\nn,2,2,2,2\na,1,1,1,1\nb,1,1,1,1\ns,3,3,3,3\na,3,3,3,3\n",
        "FY,Period,v\n" + "".join(f"{2021 + n // 5},{n % 5 + 1},{n}\n" for n in range(12)),
        "Fiscal Year,Week,v\n2023,52,1\n2023,53,2\n2024,1,3\n",
        "date,SP,v\n" + "".join(f"2024-01-0{n // 24 + 1},{n % 24 + 1},1\n" for n in range(60)),
        pd.Series(1, pd.date_range("2024", periods=66, freq="12h"))
        .iloc[lambda one: one.index.dayofweek * 24 + one.index.hour < 130]
        .to_csv(),
        '[{"metric": {"a": "x"}, "values": [[1704067200, "1"], [1704067260, "2"]]}]',
    ]
    book, archive = io.BytesIO(), io.BytesIO()
    naive.to_excel(book, index=False, engine="xlsxwriter")
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("a.csv", texts[0])
    packed_files = [book.getvalue(), archive.getvalue(), gzip.compress(texts[0].encode())]
    return [*(text.encode() for text in texts), *packed_files, frame.to_parquet()]


def damage(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 4)):
        place, piece = rng.randrange(len(data) + 1), rng.choice(PIECES)
        way = rng.random()
        if way < 0.4:
            data = data[:place] + piece + data[place + rng.choice([0, 1, len(piece), 12]) :]
        elif way < 0.8 and (words := re.findall(rb"\w+|\W", data)):
            data = data.replace(rng.choice(words), piece, rng.choice([1, 3, -1]))
        elif way < 0.95:
            lines = data.split(b"\n")
            data = b"\n".join(rng.choices(lines, k=len(lines)))
        else:
            data = data[:place]
    return data


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", nargs="*", type=Path, help="more small files to start from")
    parser.add_argument("--seconds", type=float, default=60, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    originals = [*samples(), *(path.read_bytes() for path in given.samples)]
    rng, folder = random.Random(given.seed), Path(tempfile.mkdtemp(prefix="fuzz-"))
    warnings.simplefilter("error")

    runs, faults = 0, set()
    while time.process_time() < given.seconds:
        runs += 1
        path = folder / "input"
        path.write_bytes(damage(rng.choice(originals), rng))
        options = {name: rng.choice(some) for name, some in OPTIONS.items() if rng.random() < 0.06}
        try:
            future_frame(load(path, ReadOptions(**options)).series, 3)
        except MetarecError:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if "metarec" in frame.filename][-1]
            place = f"{Path(last.filename).name}:{last.lineno}"
            if place not in faults:
                faults.add(place)
                print(place, repr(error)[:150], options, path.rename(folder / str(runs)))
    print(f"{runs:,} files, {len(faults)} faults")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
