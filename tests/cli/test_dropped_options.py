"""No option is dropped in silence."""

import click
import pytest

from metarec.cli.app import COMMANDS, app


def a_value(option):
    return [] if option.is_flag else [getattr(option.type, "choices", ["1"])[0]] * option.nargs


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_with_one_value_is_refused_the_second_time(metarec_cli, name):
    for option in app.get_command(None, name).params:
        if isinstance(option, click.Option) and not option.multiple and not option.is_flag:
            status, _, error = metarec_cli(name, *[option.opts[0], *a_value(option)] * 2)
            assert (status, f"{option.opts[0]} is given 2 times" in error) == (2, True)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--model naive --level 80 95 --model=theta", "--model is given 2 times"),
        ("--dayfirst --monthfirst", "--dayfirst or --monthfirst"),
        ("--jobs 2 --scheduler nowhere", "Leave out --jobs"),
    ],
)
def test_options_that_cannot_both_count_are_named(metarec_cli, tmp_path, words, named):
    (tmp_path / "in.csv").write_text("y\n1\n2\n3\n4\n")
    status, _, error = metarec_cli("forecast", tmp_path / "in.csv", *words.split())
    assert (status, named in error) == (2, True)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("train --learner lstm --balance priors", "--learner forest"),
        ("train --learner forest --pca 3", "--learner general"),
        ("build-db --holidays US", "built-in data takes no"),
        ("build-db --target y", "built-in data takes no"),
    ],
)
def test_an_option_with_nothing_to_act_on_is_named(metarec_cli, tmp_path, words, named):
    status, _, error = metarec_cli(*words.split(), "--output", tmp_path / "out")
    assert (status, named in error) == (2, True)


def test_lists_switches_and_values_that_look_like_flags_may_repeat(metarec_cli, tmp_path):
    (tmp_path / "in.csv").write_text("--horizon,b\n1,5\n2,6\n3,7\n4,8\n")
    words = "--target --horizon --target b --horizon 1 --level 50 --level 60 --debug --debug"
    status, output, _ = metarec_cli("forecast", tmp_path / "in.csv", *words.split())
    assert (status, len(output.splitlines()), "lo-50,hi-50,lo-60" in output) == (0, 3, True)
