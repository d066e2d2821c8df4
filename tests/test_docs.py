"""The docs' Python runs, their links lead somewhere, and the settings page is the declaration's."""

import re
import shlex
from pathlib import Path

import pytest

from harness.terminal import ockg
from ockg.detector.settings import SETTINGS, Settings

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def settings_table():
    rows = ["| setting | default | values | meaning |", "| --- | --- | --- | --- |"]
    for name, setting in SETTINGS.items():
        bounds = {
            "≥": setting.at_least,
            ">": setting.above,
            "≤": setting.at_most,
            "<": setting.below,
        }
        values = [f"`{choice}`" for choice in setting.choices]
        values += [
            f"{sign} {bound:,}"
            for sign, bound in bounds.items()
            if bound is not None and bound < 2**63
        ]
        default = setting.unset or f"`{getattr(Settings, name)}`"
        rows.append(f"| `{name}` | {default} | {', '.join(values)} | {setting.help} |")
    return "\n".join(rows)


def test_the_settings_page():
    assert settings_table() in (ROOT / "docs/settings.md").read_text(), settings_table()


def test_the_python_examples(capsys):
    for example in blocks("docs/python.md", "python"):
        exec(example, {})
    assert "changed at step 600" in capsys.readouterr().out


def test_the_notebook_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(*blocks("docs/notebook.md", "python"), {})
    assert "2024-03-03 02:00:00" in capsys.readouterr().out


def test_the_readmes_first_run(tmp_path):
    [commands] = [block for block in blocks("README.md", "sh") if "ockg detect" in block]
    for line in commands.splitlines():
        if line.startswith("ockg "):
            done = ockg(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
    assert "1 alarm" in done.stderr
    assert list(tmp_path.rglob("*.html"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
