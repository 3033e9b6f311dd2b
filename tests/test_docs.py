"""What the README and the docs show is true."""

import re
import shlex
import shutil
import tomllib
import typing

import pytest
from pydantic import BaseModel

from lost_server.routing.civic.weights import Fault
from lost_server.settings.document import Settings
from tests.support.command import run
from tests.support.needs import ROOT
from tests.support.servers import serving

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "data/README.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)


def test_the_readme_commands_print_what_it_shows(tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    steps = "".join(blocks(ROOT / "README.md", "console")).split("$ lost-server ")[1:]
    assert len(steps) >= 7
    with serving("--sample") as url:
        for step in steps:
            command, _, shown = step.partition("\n")
            done = run(
                *shlex.split(command.replace("http://127.0.0.1:8080/lost", url)), cwd=tmp_path
            )
            assert done.returncode < 2, done.stderr
            pattern = ".*".join(map(re.escape, shown.split("...\n")))
            assert re.fullmatch(pattern, done.stdout, re.DOTALL), (command, done.stdout)


def test_the_python_example_runs(capsys):
    (example,) = blocks(ROOT / "docs/python.md", "python")
    exec(example, {})
    assert "South County Fire" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["configuration", "operators", "log-events", "reports"])
def test_the_settings_shown_are_accepted(name):
    examples = blocks(ROOT / f"docs/{name}.md", "toml")
    assert examples
    for example in examples:
        assert Settings.model_validate(tomllib.loads(example)) != Settings()


def keys_of(annotation):
    """The keys of a table of settings, and of the tables inside it."""
    for inner in typing.get_args(annotation):
        yield from keys_of(inner)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from keys_of(field.annotation)


def test_the_configuration_page_has_every_setting():
    code = re.findall(r"`([^`\n]+)`", (ROOT / "docs/configuration.md").read_text("utf-8").lower())
    unlisted = set(keys_of(Settings)) - set(re.findall(r"\w+", " ".join(code)))
    assert unlisted == {"defaults"}  # a source's copy of [fields]


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_table_of_weights_is_the_one_in_use():
    page = (ROOT / "docs/protocol.md").read_text("utf-8")
    rows = re.findall(r"^\| [^|]+ \| ([^|]+) \| (0\.\d+) \| (\w+) \|$", page, re.M)
    shown = [(text.lower(), float(weight), severity) for text, weight, severity in rows]
    assert shown == [(f.text.lower(), f.weight, f.severity.name.lower()) for f in Fault]
