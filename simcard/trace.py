"""The events in which the card says what it checked, and why it refused.

Each kind of event is a subclass of `TraceEvent`, declared with its wording in its package's `findings.py`.
A listener gets the public `Step`. Code that must decide something matches on `event_of(step)`, and never
reads a step's name, inputs or text.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import ClassVar, Literal, ParamSpec, Protocol, TypeVar, dataclass_transform

from attrs import define

from simcard.facade import Facade, inner

Verdict = Literal["passed", "failed", "info"]
Value = bytes | int | str
Inputs = Mapping[str, Value]


@define
class Step(Facade["TraceEvent"]):
    """One check or action of the card. It never holds a key."""

    name: str
    """The stage: bearer, header, tar, msl, keys, decipher, checksum, counter, command, por, ..."""
    verdict: Verdict
    _template: str
    clause: str
    """Where the standard states the rule."""
    inputs: Mapping[str, Value]

    @property
    def text(self) -> str:
        """The finding in a sentence."""
        return self._template.format_map(self._shown()) if self.inputs else self._template

    def as_json(self) -> dict[str, object]:
        """With bytes as upper-case hex."""
        return {
            "name": self.name,
            "verdict": self.verdict,
            "text": self.text,
            "clause": self.clause,
            "inputs": self._shown(),
        }

    def _shown(self) -> dict[str, int | str]:
        return {
            name: value.hex().upper() if isinstance(value, bytes) else value
            for name, value in self.inputs.items()
        }


Listener = Callable[[Step], object]


@dataclass_transform(frozen_default=True, eq_default=False)
class TraceEvent:
    """Something that the card reports. A subclass annotates its fields, as an attrs class would.

    It is no attrs class, since making a hundred of those would slow every start. The class attributes
    are inherited, and may be given as keywords: ``class PartKept(TraceEvent, name="reassembly")``.
    A field holds an immutable value, and never a key: the server's journal keeps events.
    """

    name: ClassVar[str]
    """The stage, as `Step.name` gives it."""
    verdict: ClassVar[Verdict] = "info"
    clause: ClassVar[str] = ""
    wording: ClassVar[str]
    """It refers to the inputs by name. Outside text belongs in the inputs, never in it."""
    routine: ClassVar[bool] = False
    """Only a listener that wants detail hears it. By default, so it is with each check that passed."""
    __match_args__: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **attributes: object) -> None:
        if "verdict" in attributes:
            attributes.setdefault("routine", attributes["verdict"] == "passed")
        own = [name for name, kind in cls.__annotations__.items() if "ClassVar" not in str(kind)]
        for name, value in {**attributes, "__match_args__": (*cls.__match_args__, *own)}.items():
            setattr(cls, name, value)

    def __init__(self, *values: object, **named: object) -> None:
        self.__dict__.update(zip(self.__match_args__, values, strict=False), **named)

    def inputs(self) -> Inputs:
        """`Step.inputs`: by default, the fields that were given."""
        return self.__dict__

    def step(self) -> Step:
        step = Step(self.name, self.verdict, self.wording, self.clause, self.inputs())
        step._inner = self  # type: ignore[misc]  # noqa: SLF001 (as put_behind, without its call)
        return step


E = TypeVar("E", bound=TraceEvent)
P = ParamSpec("P")
_new: Callable[..., TraceEvent] = object.__new__


def event_of(step: Step) -> TraceEvent | None:
    """The event behind a step. One that a user made or copied has none."""
    try:
        return inner(step)
    except AttributeError:
        return None


def events_in(steps: Iterable[Step], kind: type[E]) -> Iterator[E]:
    return (event for step in steps if isinstance(event := event_of(step), kind))


class _EventClass(Protocol[P]):
    routine: bool

    def __call__(self, *values: P.args, **named: P.kwargs) -> TraceEvent: ...


class Trace:
    """Hands steps to the listener. While there is none, no step is made."""

    __slots__ = ("alerts", "detailed", "key_log", "listener")

    def __init__(self) -> None:
        self.listener: Listener | None = None
        self.detailed = False
        """Whether the listener wants the routine events too, and not just failures and outcomes."""
        self.key_log: Callable[[bytes, bytes], object] | None = None
        """Gets the client random and the master secret of each TLS session."""
        self.alerts: tuple[str, ...] = ()
        """Warnings that the user must get even if nobody listens, until a front takes them."""

    def emit(self, kind: _EventClass[P], /, *values: P.args, **named: P.kwargs) -> None:
        """Report an event, which is made only if somebody listens."""
        if self.listener and (self.detailed or not kind.routine):
            event = _new(kind)  # as `TraceEvent.__init__`, but without packing the arguments again
            event.__dict__ = dict(zip(event.__match_args__, values), **named) if values else named  # noqa: B905
            self.listener(event.step())

    def alert(self, event: TraceEvent) -> None:
        self.add(step := event.step())
        self.alerts += (step.text,)

    def take_alerts(self) -> tuple[str, ...]:
        alerts, self.alerts = self.alerts, ()
        return alerts

    def add(self, step: Step) -> None:
        """Hand on a step that is made already, such as a refusal's."""
        if self.listener:
            self.listener(step)
