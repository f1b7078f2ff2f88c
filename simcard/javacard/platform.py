"""What a profile may say of its Java Card platform, so that an applet fails here as on a cheaper card."""

from collections.abc import Mapping
from typing import Literal

from attrs import frozen

from simcard.fs.memory import Memory
from simcard.javacard import MAX_HEAP

PLATFORM = "java_card"
"""The cell of a profile that has set any of it."""
Release = Literal["2.1.1", "2.1.2", "2.2.1", "2.2.2", "3.0.1", "3.0.4", "3.0.5"]
Version = tuple[int, int]

_MINORS: Mapping[str, Mapping[str, int]] = {
    "java.lang": {"2.1.1": 0},
    "java.io": {"2.2.1": 0},
    "javacard.framework": {"2.1.1": 0, "2.2.1": 2, "2.2.2": 3, "3.0.1": 4, "3.0.4": 5, "3.0.5": 6},
    "javacard.security": {"2.1.1": 1, "2.2.1": 2, "2.2.2": 3, "3.0.1": 4, "3.0.4": 5, "3.0.5": 6},
    "javacardx.crypto": {"2.1.1": 1, "2.2.1": 2, "2.2.2": 3, "3.0.1": 4, "3.0.4": 5, "3.0.5": 6},
    "javacardx.apdu": {"2.2.2": 0},
    "javacardx.apdu.util": {"3.0.5": 0},
    "javacardx.framework.math": {"2.2.2": 0},
    "javacardx.framework.util": {"2.2.2": 0, "3.0.5": 1},
    "javacardx.framework.util.intx": {"2.2.2": 0},
}
"""Each package's minor version from a release on, as the export files of Oracle's kits have it."""


@frozen(kw_only=True)
class Platform:
    version: Release | None = None
    packages: tuple[tuple[str, Version | None], ...] = ()
    """Single packages by name, with their version; None for one that is left out."""
    commit_capacity: int = 8192
    call_depth: int = 64
    transient_memory: int = MAX_HEAP

    @property
    def restricts_api(self) -> bool:
        return bool(self.version or self.packages)

    @property
    def latest_format(self) -> int:
        """The highest minor version of the CAP format that it loads."""
        return 3 if self.version is None else 1 if self.version < "2.2" else 2

    @property
    def reported_version(self) -> int:
        """What ``JCSystem.getVersion`` gives."""
        major, minor, _ = (self.version or "3.0.5").split(".")
        return 0x0305 if self.version in (None, "3.0.5") else int(major) << 8 | int(minor)

    def version_of(self, package: str, latest: Version) -> Version | None:
        """The version that it has of one of the card's packages, whose `latest` is given; or None."""
        if package in (chosen := dict(self.packages)):
            return chosen[package]
        if self.version is None or package not in _MINORS:
            return latest
        minors = [minor for since, minor in _MINORS[package].items() if since <= self.version]
        return (1, minors[-1]) if minors else None


USUAL = Platform()


def platform_of(memory: Memory) -> Platform:
    return memory.get(PLATFORM) or USUAL
