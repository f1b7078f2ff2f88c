"""Warnings for what an applet asks for and was not granted. It may catch the refusal and go on."""

from simcard.commands.findings import CardWarning
from simcard.fs.rights import describe
from simcard.fs.selection import RightsFor, Selection
from simcard.fs.tree import File, FileSystem
from simcard.trace import Trace

_IN_PARAMETERS = "in its install parameters"
TIMERS = f"grant more with --timers, or {_IN_PARAMETERS}"
CHANNELS = f"grant more with --channels, or {_IN_PARAMETERS}"
MENU = f"grant each entry with --menu 0:0, or {_IN_PARAMETERS}"
MENU_TEXT = "raise the maximum text length in its toolkit parameters, with --install-parameters"
SERVICES = "raise the number of services in tag 80 of tag EA, with --install-parameters"
ACCESS_DOMAIN = f"grant it with --access-domain (00 opens all files), or {_IN_PARAMETERS}"
ADMIN_DOMAIN = "grant it in tag 82 of tag EA, with --install-parameters"


class NotGranted(CardWarning, kind="not-granted", clause="TS 102 226 8.2.1.3.2"):
    wording = "{applet} is refused: {cause}; {remedy}"
    applet: str
    cause: str
    remedy: str


class AppletSelection(Selection):
    """An applet's current files. It warns where another Access Domain would have let the applet in."""

    __slots__ = ("applet", "remedy")

    def __init__(self, files: FileSystem, rights_for: RightsFor, trace: Trace, adf: str = "") -> None:
        super().__init__(files, rights_for, trace, adf)
        self.applet, self.remedy = "an applet", ACCESS_DOMAIN

    def require(self, operation: str, file: File) -> None:
        if not self.allows(operation, file) and (condition := self.files.rule(file).get(operation)):
            cause = (
                f"{operation} on {self.files.full_name(file)} needs {describe(condition)}, which its Access"
                " Domain lacks"
            )
            self.trace.emit(NotGranted, self.applet, cause, self.remedy)
        super().require(operation, file)
