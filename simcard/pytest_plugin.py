"""pytest fixtures: a card, its phone, a sender, a way to install a CAP file, and an SMS centre.

pytest loads this in every project that has simcard installed, so it imports the card only when a fixture
is used. A failing test's report gets the card's verdicts, and how the campaign went.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import simcard

if TYPE_CHECKING:
    from simcard.javacard.bench.coverage import Row
    from simcard.serve.smsc.background import SmsCentre

_VERDICTS = pytest.StashKey[list[Callable[[], list[str]]]]()
_CAMPAIGN = pytest.StashKey["SmsCentre"]()
_SHOWN = 200


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("simcard").addoption(
        "--simcard-coverage", metavar="FILE", help="write which Java Card bytecode has run to this LCOV file"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "simcard(profile='usim', cards=1, applets=()): what the simcard fixtures are made from"
    )
    if path := config.getoption("simcard_coverage"):
        config.pluginmanager.register(_CoverageRun(config.invocation_params.dir / path))


class _CoverageRun:
    """Follows every card of a run. Under xdist, each worker hands its counts to the controller."""

    def __init__(self, path: Path) -> None:
        from simcard.javacard.bench.coverage import covering

        if path.is_dir() or not path.parent.is_dir():
            raise pytest.UsageError(f"--simcard-coverage: {path} is a folder, or its folder is missing")
        self._path, self._stack, self._summary = path, ExitStack(), ""
        self._own = self._stack.enter_context(covering())
        self._of_workers: list[Row] = []

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._of_workers += getattr(node, "workeroutput", {}).pop("simcard_coverage", ())

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        from simcard.host.coverage_file import summary, trace_file

        self._stack.close()
        if (output := getattr(session.config, "workeroutput", None)) is not None:
            output["simcard_coverage"] = self._own
            return
        rows = self._own + self._of_workers
        self._path.write_text(trace_file(rows, session.config.invocation_params.dir), encoding="utf-8")
        self._summary = f"simcard coverage: {summary(rows)}, in {self._path}"

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.write_line(self._summary)

    def pytest_unconfigure(self) -> None:
        self._stack.close()


def _options(request: pytest.FixtureRequest) -> dict[str, Any]:
    marker = request.node.get_closest_marker("simcard")
    args, kwargs = (marker.args, marker.kwargs) if marker else ((), {})
    if len(args) + ("profile" in kwargs) > 1:
        unused = "the simcard marker takes one profile, and uses no other; give cards and applets by name"
        request.node.warn(pytest.PytestWarning(unused))
    given = {**dict(zip(["profile"], args, strict=False)), **kwargs}
    if unknown := given.keys() - {"profile", "cards", "applets"}:
        raise pytest.UsageError(f"the simcard marker takes profile, cards and applets, not {min(unknown)!r}")
    return {"profile": "usim", "cards": 1, "applets": (), **given}


@pytest.fixture
def simcard_profile(request: pytest.FixtureRequest) -> simcard.Profile:
    """The profile that the simcard marker names; by default usim."""
    options = _options(request)
    return simcard.Profile.load(options["profile"], applets=options["applets"])


@pytest.fixture
def simcard_card(request: pytest.FixtureRequest, simcard_profile: simcard.Profile) -> Iterator[simcard.Card]:
    """A fresh card."""
    from simcard.diagnosis.report import step_lines

    card = simcard.Card.from_profile(simcard_profile)
    with card.listen() as steps:
        request.node.stash.setdefault(_VERDICTS, []).append(lambda: [text for _, text in step_lines(steps)])
        yield card


@pytest.fixture
def simcard_terminal(simcard_card: simcard.Card) -> simcard.Terminal:
    """A phone with simcard_card in it."""
    return simcard.Terminal(simcard_card)


@pytest.fixture
def simcard_sender(simcard_profile: simcard.Profile) -> simcard.Sender:
    """A Sending Entity with the profile's key set 1."""
    return simcard.Sender(simcard_profile)


@pytest.fixture
def simcard_install(
    simcard_terminal: simcard.Terminal, simcard_sender: simcard.Sender
) -> Callable[..., None]:
    """A function of a CAP file's path and options, such as tar: it installs the file over the air."""
    from simcard.facade import inner

    def install(path: str | Path, **options: object) -> None:
        __tracebackhide__ = True
        inner(simcard.OtaClient(simcard_terminal, simcard_sender)).install(path, options)

    return install


@pytest.fixture
def simcard_smsc(request: pytest.FixtureRequest, simcard_profile: simcard.Profile) -> Iterator[SmsCentre]:
    """A running SMS centre on a free port, with fresh cards behind it."""
    from simcard.diagnosis.report import walk_lines
    from simcard.serve.smsc.background import SmsCentre

    if not isinstance(cards := _options(request)["cards"], int):
        raise pytest.UsageError(f"the simcard marker takes a whole number of cards, not {cards!r}")
    centre = request.node.stash[_CAMPAIGN] = SmsCentre(simcard_profile, cards)
    request.node.stash.setdefault(_VERDICTS, []).append(
        lambda: [
            line
            for each in centre.verdicts()[-20:]
            for line in (each.summary, *(text for _, text in walk_lines(each) if not each.ok))
        ]
    )
    yield centre
    centre.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed:
        try:
            report.sections += _sections(item)
        except Exception as error:  # it would end the whole run, and hide the test's own failure
            report.sections.append(("simcard verdicts", f"none, for an error in simcard: {error!r}"))
    return report


def _sections(item: pytest.Item) -> Iterator[tuple[str, str]]:
    if lines := [line for source in item.stash.get(_VERDICTS, []) for line in source()]:
        yield "simcard verdicts", "\n".join(lines[-_SHOWN:])
    if _CAMPAIGN in item.stash:
        yield "simcard campaign", _campaign_text(item.stash[_CAMPAIGN])


def _campaign_text(centre: SmsCentre) -> str:
    from simcard.facade import inner
    from simcard.serve.campaign.view import lines_on

    with inner(centre).lock:
        return "\n".join(lines_on([inner(centre).campaign]))
