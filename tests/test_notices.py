import ast
import copy
import json
import pickle
import re
from pathlib import Path

import pytest

import metarec
from metarec import MetarecError
from metarec.notices import Notice, for_command, group_notices


@pytest.mark.parametrize(
    ("template", "python", "command"),
    [
        ("{--target}", "target=", "--target"),
        ("{--repeats:sum}", 'repeats="sum"', "--repeats sum"),
        ("{--season:12}", "season=12", "--season 12"),
        ("{--series:{name}}", 'series="North {east}"', '--series "North {east}"'),
        ("{--monthfirst}", "dayfirst=False", "--monthfirst"),
        ("{$build-db}", "metarec.build_db", "`metarec build-db`"),
    ],
)
def test_python_gets_keywords_and_the_command_gets_flags(template, python, command):
    notice = Notice("example", template, name="North {east}")
    assert (notice, for_command(notice)) == (python, command)


def test_fields_stay_data_and_are_worded_in_the_text():
    notice = Notice("example", "{rows:count row} of {columns:names}", rows=1200, columns=[*"abcde"])
    assert notice == '1,200 rows of "a", "b", "c" and 2 more'
    assert notice.fields == {"rows": 1200, "columns": [*"abcde"]}


def test_a_notice_keeps_its_code_and_flags_inside_another_and_in_other_processes():
    inner = Notice("example", "Use {--freq:{step}}.", step="W")
    error = pickle.loads(pickle.dumps(MetarecError(inner.within("{file}: {notice}", file="a.csv"))))
    assert (error.code, error.fields["step"]) == ("example", "W")
    assert str(error) == 'a.csv: Use freq="W".'
    assert for_command(copy.deepcopy(error.notice)) == "a.csv: Use --freq W."
    assert json.dumps(inner) == json.dumps('Use freq="W".')


def test_an_error_made_of_plain_text_keeps_it_as_it_is():
    assert str(MetarecError("Mind the {braces}.")) == "Mind the {braces}."


def test_notices_of_one_code_make_one_line():
    own = [(f"s{n}", [Notice("gaps", "{n} gaps.", n=n)]) for n in range(3)]
    (line,) = group_notices([*own, ("whole", [])])
    assert (line, line.code) == ('3 of 4 series, such as "s0": 0 gaps.', "gaps")
    assert line.fields["ids"] == ["s0", "s1", "s2"]


def test_grouped_notices_name_who_has_them_and_a_lone_series_keeps_all():
    few, many = (Notice("gaps", "Has {n} gaps.", n=n) for n in (3, 14))
    assert group_notices([("a", ["Short.", few]), ("b", ["Short.", many]), ("c", ["Odd."])]) == [
        '2 of 3 series ("a", "b"): Short.',
        '2 of 3 series, such as "a": Has 3 gaps.',
        '"c": Odd.',
    ]
    assert group_notices([("a", [few, many])]) == ["Has 3 gaps.", "Has 14 gaps."]


NODES = [
    (path, node)
    for path in sorted(Path(metarec.__file__).parent.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
]


def test_every_error_and_notice_of_ours_has_a_code():
    def is_text(node):
        return isinstance(node, ast.JoinedStr) or (
            isinstance(node, ast.Constant) and " " in node.value
        )

    uncoded = [
        f"{path.name}:{node.lineno}"
        for path, node in NODES
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("MetarecError", "Notice")
        and is_text(node.args[0])
    ]
    assert not uncoded


def test_no_message_outside_the_commands_names_a_flag():
    docstrings = {id(node.value) for _, node in NODES if isinstance(node, ast.Expr)}
    flags = [
        f"{path.name}:{node.lineno}"
        for path, node in NODES
        if isinstance(node, ast.Constant)
        and path.parent.name != "cli"
        and id(node) not in docstrings
        and re.search(r" --[a-z]", str(node.value))
    ]
    assert not flags
