"""The docs' examples run, and their links lead somewhere."""

import re
import subprocess
import sys

import pytest
from ruamel.yaml import YAML
from support import ROOT, cli

import sqlimpute
import sqlimpute.steps
from sqlimpute.spec.step import Step

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    for spec in map(YAML(typ="safe").load, blocks(page, "yaml")):
        if isinstance(spec, dict) and "source" in spec:
            with sqlimpute.run(spec) as result:
                assert result.data.arrow().num_rows
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


def test_every_method_and_option_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    models = [
        sqlimpute.Spec,
        sqlimpute.Design,
        sqlimpute.Variable,
        sqlimpute.Estimate,
        sqlimpute.Source,
        *Step.registry.values(),
    ]
    names = {*Step.registry, *(field.alias or name for model in models for name, field in model.model_fields.items())}
    assert [name for name in names if not re.search(rf"`{name}\b", manual)] == []


def test_the_readme_shows_the_real_output():
    printed = cli("run", "examples/nhanes/spec.yaml").stdout
    assert blocks(ROOT / "README.md", "text")[0].split() == printed.split()


@pytest.mark.parametrize("engine", ["postgres"])
def test_the_warehouse_example(engine):
    printed = subprocess.run(
        [sys.executable, "examples/warehouse/nightly.py"], cwd=ROOT, capture_output=True, text=True
    )
    assert re.findall(r"exit (\d)", printed.stdout) == ["0", "0", "1", "1"], printed.stderr
    assert re.findall(r"has ([\d,]+) rows", printed.stdout) == ["5,000", "10,000", "10,000", "10,000"]
    by_run, by_model = map(int, re.findall(r"changed (\d+) of 600", printed.stdout))
    assert by_run > 0 and by_model == 0
