"""Fuzzes the readers: `./run python benchmarks/fuzz.py [--seconds 60] [--seed 0] [--case N]`.

Each case is a valid file, damaged at random and read with random options. It must give data or an
`InputError`, with no stray warning, within the caps on time and memory.
"""

import argparse
import io
import random
import re
import resource
import signal
import sys
import time
import traceback
import warnings
import zipfile
from functools import cache
from itertools import count
from typing import Any

import lifebayes as lb

SECONDS_PER_CASE, MEGABYTES = 5, 2000

TEXTS = [
    "time,event,count,entry,lot\n100,1,1,0,0101\n200,0,2,50,101\n300,1,40,0,NA\n",
    "Pumps\nHours;Status;Qty\nh;;\n450,5;F;1\n1.200,0;S;3\nTotal;;4\n",
    "time,failures,suspensions,temp\n100,1,12,80\n200,0,30,80\n300,4,45,90\n",
    "time,units,fail\n100,32,3\n200,29,5\n300,24,4\n",
    "from,to,at risk,cumulative failures\n0,100,32,3\n100,200,29,8\n",
    "age,shipped,returns\n3,1000,4\n6,1200,11\n",
    "period,shipped,Jul,Aug,Sep\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4\n",
    "month,sold,01/07/2023,01/08/2023,Total\n01/06/2023,100,3,3,6\n01/07/2023,140,0,2,2\n",
    "lot,shipped,1,2,3\nA,100,3,3,5\nB,140,2,4,\n",
    "failures,right censored\n120,400\n250,400\n,650\n",
    "days to death,days to last follow up,status\n120,,Dead\n,400,Alive\n",
    "hours,count\n<50,1\n50-100,3\n100 to 200,5\n300+,20\n",
    "lower,upper,event\n100,100,Left\n100,200,Interval\n300,*,Right\n",
    "time,time2,status\n100,,2\n100,200,3\n250,,1\n300,,0\n",
    "n,Last Inspected,State,time\n3,0,F,100\n5,100,F,200\n20,300,S,300\n",
    "installed,failed,last seen\n2020-01-01T08:00+02:00,2020-03-01,\n43845,,15/06/2021\n",
    '"time" "event"\n"1" 120 1\n"2" 250 0\n',
    "time\n1 days 12:00:00\n36:15:00\n",
    "1.5, 2.5, 3+, 4, 9\n",
    "list(N=3, t=c(450.5, NA, 11500), t.cen=c(0, 1460.25, 0))",
]
CELLS = [
    *[
        "",
        "0",
        "1",
        "2",
        "3",
        "-1",
        "1e999",
        "-inf",
        "1e-320",
        "9" * 30,
        "9" * 5000,
        "0.5",
        "1,234",
    ],
    *["*", "NA", "nan", "Total", "subtotal", "mean", "F", "S", "Left", "Right", "Interval", "none"],
    *["5+", "<5", "5-1", "0-0", "(0, 5]", "5 h", "²", "٣", "45000", "2020-02-30", "Q1", "Jan-99"],
    *["time", "event", "count", "entry", "lower", "upper", "failures", "suspensions", "at risk"],
    *["shipped", "units", "survived", "weight", "t0", "last inspected", "time2", "start", "end"],
    *['"', ",", ";", "\t", " ", "\n", "#", "\0", "9999999999", "XFD1048576", "A1:XFD1048576"],
]
_COLUMNS = ["1", "2", "3", "4", "none"]
OPTIONS = {
    **dict.fromkeys(["time", "event", "censored", "count", "entry", "lower", "upper"], _COLUMNS),
    **dict.fromkeys(["start", "end", "last_inspected", "failures", "suspensions"], _COLUMNS),
    **dict.fromkeys(["at_risk", "shipped", "sheet"], _COLUMNS),
    "failed": ["1", "1,2,3", "Left", "F", ""],
    "codes": ["r", "surpyval", "1=left,0=right", "="],
    "layout": ["side-by-side", "two-times", "nevada-age", "nevada-calendar"],
    "failures_at": ["end", "interval"],
    "as_of": ["2024-01-01", "3", "45000"],
    "decimal": [".", ","],
    "date_order": ["dmy", "mdy"],
    "covariates": ["time", "units", "lot"],
}


@cache
def workbooks() -> list[bytes]:
    """One table with merged cells, as .xlsx, .ods and .xls."""
    import openpyxl
    import xlwt

    rows = [["time", "event", "lot"], [120, 1, "A"], [250.5, 0, None], ["Total", 1, None]]
    new, old, files = openpyxl.Workbook(), xlwt.Workbook(), [io.BytesIO() for _ in range(3)]
    sheet = old.add_sheet("A")
    for i, row in enumerate(rows):
        new.active.append(row)
        for j, cell in enumerate(row[: 3 if i == 0 else 2]):
            sheet.write(i, j, cell)
    new.active.merge_cells("C2:C3")
    sheet.write_merge(1, 2, 2, 2, "A")
    new.save(files[0])
    old.save(files[1])
    repeats = 'table:number-rows-spanned="1" table:number-columns-repeated="1"'
    body = "".join(
        '<table:table-row table:number-rows-repeated="1">'
        + "".join(
            f"<table:table-cell {repeats}><text:p>{c or 0}</text:p></table:table-cell>" for c in row
        )
        + "</table:table-row>"
        for row in rows
    )
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("table", "text")
    )
    with zipfile.ZipFile(files[2], "w") as archive:
        archive.writestr("content.xml", f"<table:table {' '.join(spaces)}>{body}</table:table>")
    return [file.getvalue() for file in files]


def _damaged_text(text: str, rng: random.Random, splitter: str = r"([,;\n])") -> str:
    parts = re.split(splitter, text)
    for _ in range(rng.choice([0, 1, 1, 2, 3, 6])):
        i, j = (rng.randrange(0, len(parts), 2) for _ in range(2))
        match rng.randrange(8):
            case 0:
                parts[i], parts[j] = parts[j], parts[i]
            case 1:
                parts[i:i] = parts[i:j] * rng.choice([1, 2, 100])
            case 2:
                del parts[i:j]
            case 3:
                parts[i] += rng.choice(CELLS)
            case _:
                parts[i] = rng.choice(CELLS)
    return "".join(parts)


def _damaged_bytes(content: bytes, rng: random.Random) -> bytes:
    data = bytearray(content)
    for _ in range(rng.randrange(1, 5) if data else 0):
        data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.2 else data)


def _damaged_archive(content: bytes, rng: random.Random) -> bytes:
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            if name.endswith(("sheet1.xml", "content.xml")):
                values = list(re.finditer(r'(?<==")[^"]*|(?<=>)[^<]+', text))
                start, stop = rng.choice(values).span()
                text = text[:start] + rng.choice(CELLS) + text[stop:]
            target.writestr(zipfile.ZipInfo(name), text)
    return result.getvalue()


def case(seed: int, number: int) -> tuple[bytes, dict[str, Any]]:
    """The content and the options of one case."""
    rng = random.Random(f"{seed} {number}")
    names = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 0, 1, 1, 2, 3]))
    options = {name: rng.choice(OPTIONS[name]) for name in names}
    if rng.random() < 0.1:
        content = rng.choice(workbooks())
        in_parts = content.startswith(b"PK") and rng.random() < 0.8
        return (_damaged_archive if in_parts else _damaged_bytes)(content, rng), options
    content = _damaged_text(rng.choice(TEXTS), rng).encode()
    return _damaged_bytes(content, rng) if rng.random() < 0.1 else content, options


def is_read(content: bytes, options: dict[str, Any]) -> bool:
    """Whether the case gives data. Any error other than an `InputError` passes through."""
    with warnings.catch_warnings(action="error"):
        try:
            return lb.read(io.BytesIO(content), **options).units > 0
        except lb.InputError as error:
            if "MemoryError" in str(error):
                raise MemoryError from error
            return False


class TooSlow(BaseException):
    """Not an `Exception`, so that no reader can catch it."""


def _too_slow(*_: Any) -> None:
    raise TooSlow(f"over {SECONDS_PER_CASE} s of processor time")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, help="run only this case")
    flags = parser.parse_args()
    workbooks()
    lb.read({"time": [1], "site": ["A"]})  # loads the libraries, before memory is capped
    with open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * resource.getpagesize() + MEGABYTES * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    signal.signal(signal.SIGPROF, _too_slow)
    end, cases, read, slowest, faults = time.monotonic() + flags.seconds, 0, 0, 0.0, set()
    for number in count() if flags.case is None else [flags.case]:
        if time.monotonic() > end:
            break
        content, options = case(flags.seed, number)
        cases, start = cases + 1, time.process_time()
        try:
            signal.setitimer(signal.ITIMER_PROF, SECONDS_PER_CASE)
            read += is_read(content, options)
        except (Exception, TooSlow) as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [
                frame for frame in frames if "lifebayes" in frame.filename or frame is frames[0]
            ][-1]
            if (place := f"{last.name}, line {last.lineno}") not in faults:
                print(f"Case {number}: {error!r:.200} in {place}\n  {content[:200]!r} {options}")
            faults.add(place)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"{cases:,} cases, {read:,} read, {len(faults)} faults; the slowest took {slowest:.2f} s; "
        f"at most {peak:.0f} MB"
    )
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
