"""The manual's examples run, and what it lists is what there is."""

import re
from contextlib import ExitStack
from typing import get_args

import attrs
import pytest

import simcard
import simcard.applet
from simcard.diagnosis import hints
from simcard.ota.rules import PRESETS
from simcard.profile.format.model import ProfileSpec
from simcard.serve.faults import FaultKind
from simcard.serve.web.routes import ROUTES
from tests.conftest import lacking, need, need_pyscard
from tests.support.manual import Page
from tests.support.processes import ROOT, free_port, private_pcscd, why_no_pcscd

PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
TEXT = {name: path.read_text() for name, path in PAGES.items()}


@pytest.mark.parametrize("name", [name for name in TEXT if re.search("```(console|pycon)", TEXT[name])])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if "$ curl" in TEXT[name]:
        need("curl", "curl")
    with ExitStack() as stack:
        reader = ()
        if re.search(r"^\$ simcard serve.*--vpcd", TEXT[name], re.MULTILINE):
            if reason := why_no_pcscd():
                lacking(reason)
            need("opensc-tool", "opensc")
            need("scriptor", "pcsc-tools")
            need_pyscard()
            reader = stack.enter_context(private_pcscd(port := free_port())), port
        results = list(stack.enter_context(Page(*reader)).run(TEXT[name]))
    assert results
    assert not any(results), "\n".join(filter(None, results))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXT[name]):
        path = PAGES[name].parent / target if target else PAGES[name]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
    assert name == "README" or f"(docs/{name}.md)" in TEXT["README"]


NOT_OURS = {"contrib/smpp-ota-tool.py", "utils.py", "cards/", "ts102268/"}  # pySim's, and SIMCARD_SHARED's


@pytest.mark.parametrize("name", PAGES)
def test_cited_source_paths_exist(name):
    """A path may start in any folder, as `commands/table.py` does in simcard/."""
    cited = set(re.findall(r"`(\w[\w/-]*(?:\.py|/))`", TEXT[name]))
    written_by_the_reader = set(re.findall(r"```python (\S+)", TEXT[name]))
    folders = ("simcard", "tests", "applets", "fs_profiles", "examples", "benchmarks", "fuzz")
    files = "".join(f"/{path.relative_to(ROOT)}\n" for each in folders for path in (ROOT / each).rglob("*"))
    assert not [path for path in cited - written_by_the_reader - NOT_OURS if f"/{path}" not in files]


def hint_codes():
    return sorted({each.code for each in vars(hints).values() if isinstance(each, hints.HintTemplate)})


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python-api", simcard.__all__),
        ("applets", simcard.applet.__all__),
        ("http-api", [f"{route.method} {route.path}" for route in ROUTES]),
        ("ota-servers", get_args(FaultKind)),
        ("profiles", attrs.fields_dict(ProfileSpec)),
        ("explain", hint_codes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_public_name_is_on_its_page(page, names):
    assert names
    assert not [name for name in names if not re.search(rf"`{re.escape(name)}[`(]", TEXT[page])]


def test_the_table_of_rules():
    rows = re.findall(r"^\| `(\w+)` \|.*\| (\S+) \| (\S+) \| (\S+) \|$", TEXT["rules"], re.MULTILINE)
    for column, preset in enumerate(("rel5", "field", "strict"), 1):
        stated = {row[0]: {"yes": True, "no": False}.get(row[column], row[column].strip("`")) for row in rows}
        assert stated == attrs.asdict(PRESETS[preset])


def test_the_conformance_table_names_real_tests():
    named = re.findall(r"`(test_\w+\.py)(?:::(\w+))?`", TEXT["conformance"])
    assert named
    for file, test in named:
        assert f"def {test}" in "".join(path.read_text() for path in (ROOT / "tests").rglob(file)), (
            file,
            test,
        )
