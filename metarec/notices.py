"""Notices: a code and its fields, worded for Python and for the command line.

    Notice("repeats", "{rows:count row} share a time. To add them, use {--repeats:sum}.", rows=3)

The template is that of `str.format`, with a few additions:

| In the template     | In Python                | On the command line |
| ------------------- | ------------------------ | ------------------- |
| `{--target}`        | `target=`                | `--target`          |
| `{--repeats:sum}`   | `repeats="sum"`          | `--repeats sum`     |
| `{--series:{name}}` | `series="North"`         | `--series North`    |
| `{$build-db}`       | `metarec.build_db`       | `metarec build-db`  |
| `{rows:count row}`  | `3 rows`                 | the same            |
| `{columns:names}`   | `"a", "b", "c" and 2 more` | the same          |
| `{choices:join}`    | `a, b, c, d, e`          | the same            |

A field that is itself a notice is worded along with it. So a notice is passed on as a field, never
pasted into a string, and users' text is always a field, never part of a template.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from string import Formatter
from typing import Any, Self

LONGEST_NAME = 60
_KEYWORDS = {
    "--dayfirst": "dayfirst=True",
    "--monthfirst": "dayfirst=False",
    **{
        f"--{name}": f"{name}=True"
        for name in ("joint", "alone", "cumulative", "reconcile", "foundation")
    },
    "--per-window": "per_window=True",
    "--from": "base=",
}
"""The flags whose keyword does not follow from their name."""


class Notice(str):
    """Something that the user should know. As a string, it is worded for a Python caller."""

    code: str
    """What it is about. Unlike the wording, programs may rely on it."""
    template: str
    fields: dict[str, Any]
    members: Sequence[tuple[str, "Notice"]] = ()
    """For a line about some series: the id and the notice of each."""

    def __new__(cls, code: str, template: str, /, **fields: Any) -> Self:
        notice = super().__new__(cls, _PYTHON.vformat(template, (), fields))
        notice.code, notice.template, notice.fields = code, template, fields
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.code, self.template), self.fields

    def within(self, template: str, /, **fields: Any) -> "Notice":
        """The same cause with more around it. In `template`, `{notice}` is this one."""
        outer = Notice(self.code, template, notice=self, **fields)
        outer.fields, outer.members = self.fields | outer.fields, self.members
        return outer


class PlainList(list[Any]):
    """For a frame's `attrs`. pandas copies those at every operation, which this does quickly, and
    pickles them with the frame, which must then open where metarec is not installed."""

    def __deepcopy__(self, memo: object) -> "PlainList":
        return PlainList(self)

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return list, ([item[:] if isinstance(item, str) else item for item in self],)


def as_notice(text: str) -> Notice:
    """Text from elsewhere, such as a user's family, as a notice."""
    return text if isinstance(text, Notice) else Notice("other", "{text}", text=text)


def has_code(notices: Iterable[str], code: str) -> bool:
    return any(as_notice(notice).code == code for notice in notices)


def for_command(text: str) -> str:
    """A notice with flags in place of keywords. Other text stays as it is."""
    return _COMMAND.vformat(text.template, (), text.fields) if isinstance(text, Notice) else text


def group_notices(notices: Iterable[tuple[str, Sequence[str]]]) -> list[Notice]:
    """One line for each code, from the id and the notices of every series."""
    everyone = list(notices)
    causes: dict[str, list[tuple[str, Notice]]] = {}
    for id, own in everyone:
        for notice in dict.fromkeys(own):
            # A lone series keeps every notice, however alike.
            cause = notice.code if isinstance(notice, Notice) and len(everyone) > 1 else notice
            causes.setdefault(cause, []).append((id, as_notice(notice)))
    lines = []
    for members in causes.values():
        firsts = dict(members) | dict(reversed(members))
        lines.append(
            _for_several(firsts, len(everyone)) if len(everyone) > 1 else copy(members[0][1])
        )
        lines[-1].members = members
    return lines


def notice_rows(notices: Iterable[str], word: Callable[[str], str] = str) -> list[dict[str, Any]]:
    """`unique_id`, `code` and `message`, for each series and notice. One about the data as a whole
    has no id. `word` puts a notice into the caller's terms."""
    return [
        {"unique_id": id, "code": own.code, "message": word(own)[:]}
        for line in map(as_notice, notices)
        for id, own in line.members or [(id, line) for id in line.fields.get("ids", [None])]
    ]


def _for_several(members: dict[str, Notice], total: int) -> Notice:
    ids, first = list(members), next(iter(members.values()))
    if len(ids) == 1:
        who = "{ids:names}"
    elif len(set(members.values())) > 1:
        who = "{affected:,} of {total:,} series, such as {example:names}"
    elif len(ids) == total:
        who = "All {total:,} series"
    else:
        who = "{affected:,} of {total:,} series ({ids:names})"
    return first.within(
        who + ": {notice}", ids=ids, example=ids[:1], affected=len(ids), total=total
    )


def listing(names: Sequence[object], most: int = 3) -> str:
    """The first few names in quotes, and a count of the rest."""
    texts = (str(name) for name in names[:most])
    shown = ", ".join(
        f'"{text}"' if len(text) <= LONGEST_NAME else f'"{text[:LONGEST_NAME]}..."'
        for text in texts
    )
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class _Option:
    """A flag, such as `--target`, or a command, such as `$train`."""

    name: str

    def for_command(self, value: str) -> str:
        if self.name.startswith("$"):
            return f"`metarec {self.name[1:]}`"
        plain = re.fullmatch(r"[\w.,:/+-]*", value)
        return f"{self.name} {value}".rstrip() if plain else f'{self.name} "{value}"'

    def for_python(self, value: str) -> str:
        word = self.name.lstrip("$-").replace("-", "_")
        if self.name.startswith("$"):
            return f"metarec.{word}"
        plain = re.fullmatch(r"(-?\d+(\.\d+)?)?", value)
        return _KEYWORDS.get(self.name, f"{word}=") + (value if plain else f'"{value}"')


class _Wording(Formatter):
    def __init__(self, command_line: bool) -> None:
        self.command_line = command_line

    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        return _Option(str(key)) if str(key).startswith(("--", "$")) else kwargs[str(key)]

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, _Option):
            return (value.for_command if self.command_line else value.for_python)(format_spec)
        if format_spec == "names":
            return listing([value] if isinstance(value, str) else list(value))
        if format_spec == "join":
            return ", ".join(self.format_field(item, "") for item in value)
        if format_spec.startswith("count "):
            return counted(value, format_spec.removeprefix("count "))
        return format(for_command(value) if self.command_line else value, format_spec)


_PYTHON, _COMMAND = _Wording(command_line=False), _Wording(command_line=True)
