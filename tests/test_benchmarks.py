"""The runner of the benchmarks: choosing tasks, resuming from the cache, and publishing."""

import re
import shutil
from pathlib import Path

import pytest

import statsmodels_lrb as lrb
from benchmarks import pages, runner

SC12 = "calibration", "scenarios", "--quick", "--only", "SC12"


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command. The tables are in ``out``, and ``err`` names each task that ran."""

    def command(*arguments):
        assert runner.main([*arguments, "--jobs", "1", "--cache", str(tmp_path / "cache")]) == 0
        return capsys.readouterr()

    return command


def test_the_command_alone_lists_the_studies(capsys):
    assert runner.main([]) == 0
    listed = capsys.readouterr().out
    assert all(name in listed for name in runner.STUDIES)


@pytest.mark.parametrize("name", runner.STUDIES)
def test_tasks_have_distinct_names_and_parts_have_a_place_in_their_page(name):
    study = runner.STUDIES[name]
    tasks = list(study.tasks(runner.make_parser().parse_args([name])))
    assert len({(task.part, task.name) for task in tasks}) == len(tasks)
    if study.page:
        text = (pages.PAGES / study.page).read_text("utf-8")
        assert all(text.count(f"<!-- {task.part} -->") == 1 for task in tasks)


def test_a_second_call_resumes_unless_the_settings_differ(run):
    first, second = run(*SC12), run(*SC12)
    assert first.err.startswith("1/1") and "| SC12 |" in first.out
    assert (second.out, second.err) == (first.out, "")
    assert run(*SC12, "--fresh").err.startswith("1/1")
    assert run(*SC12, "--seed", "1").out != first.out


def test_a_change_to_the_package_starts_a_study_again(run, tmp_path, monkeypatch):
    package = shutil.copytree(Path(lrb.__file__).parent, tmp_path / "package")
    monkeypatch.setattr(lrb, "__file__", str(package / "__init__.py"))
    run(*SC12)
    (package / "tuning.py").write_text("MEAN_LEVEL = 0.5")
    assert run(*SC12).err.startswith("1/1")


def test_the_study_of_effects_runs(run):
    only = "ols, right|ols, 200 rows|alpha 1.5|log-normal"
    printed = run("effects", "--quick", "--only", only)
    assert len(printed.err.splitlines()) == 4 and "| Band |" in printed.out


def test_publishing_one_part_leaves_the_rest_of_the_page(run, tmp_path, monkeypatch):
    page = Path(shutil.copy(pages.PAGES / "calibration.md", tmp_path))
    monkeypatch.setattr(pages, "PAGES", tmp_path)
    table = re.compile("<!-- methods -->.*?<!-- end -->", re.DOTALL)
    before = page.read_text("utf-8")
    run("effects", "methods", "--scale", "0.01", "--publish")
    after = page.read_text("utf-8")
    assert "| All | 4 |" in table.search(after)[0]
    assert table.sub("", after) == table.sub("", before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dependant"], "Its parts are effects, dependent,"),
        (["--only", "no such task"], "no task matches"),
        (["--publish", "--quick"], "whole tables"),
        (["--publish", "--only", "ols"], "whole tables"),
    ],
)
def test_a_bad_command_is_refused(run, capsys, arguments, message):
    with pytest.raises(SystemExit):
        run("effects", *arguments)
    assert message in capsys.readouterr().err
