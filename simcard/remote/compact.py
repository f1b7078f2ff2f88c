"""The compact format: T=0 commands back to back (TS 23.048 8.1; TS 102 226 5.1)."""

from simcard.codec.apdu import CommandApdu
from simcard.codec.errors import InputError
from simcard.codec.status import MORE_DATA, WRONG_LENGTH, CommandError, is_error
from simcard.commands import findings as event
from simcard.commands.link import GET_RESPONSE, S, look_up, run_t0
from simcard.commands.script import Script, Suspended
from simcard.remote.waiting import ScriptRun, awaited
from simcard.toolkit.proactive import Proactive


def run_compact(script: Script[S], data: bytes, proactive: Proactive) -> ScriptRun:
    """Run the script. Returns the number of commands run, and the last status word and output."""
    if not data:
        return b""
    table, session, size = script.table, script.session, len(data)
    at = count = 0
    is_output = False
    while at < size and not is_output:
        start, at, count, command = at, at + 5, count + 1, None
        try:
            if at > size:
                raise CommandError(WRONG_LENGTH, "the script ends inside a command's header")
            cla, ins, p1, p2, p3 = data[start:at]
            command = table.get(cla << 8 | ins) or look_up(table, cla, ins)
            if is_output := command.is_output(p1, p2):
                apdu = CommandApdu(cla, ins, p1, p2, b"", p3)
            elif (at := at + p3) <= size:
                apdu = CommandApdu(cla, ins, p1, p2, data[start + 5 : at])
            else:
                raise CommandError(WRONG_LENGTH, f"P3 is {p3}, but the script ends before that many bytes")
            if command.quiet and at + 1 < size and data[at + 1] != GET_RESPONSE and not script.trace.detailed:
                session.pending = b""  # the next command does not fetch the response, so none is built
                command.quiet(session, apdu)
                continue
            output, sw = run_t0(command, session, apdu, is_output)
        except Suspended as suspended:
            output, sw = yield from awaited(script, suspended, proactive)
            script.record(command, data[start:at], output, sw)
            if is_error(sw):
                break
        except (CommandError, InputError) as error:
            output, sw = b"", script.failed(command, data[start:at], error)
            if is_error(sw):
                break
        else:
            if script.trace.detailed:
                script.record(command, data[start:at], output, sw)
    if is_output and at < size and not is_error(sw):
        script.trace.emit(event.RestNotRun, rest=data[at:])
    if output and len(output) > script.capacity - 3:
        room = max(script.capacity - 3, 0)
        script.record_cut(len(output), room)
        output, sw = output[:room], MORE_DATA
    if script.trace.listener:
        script.record_end(count, sw)
    return ((count if count < 255 else 255) << 16 | sw).to_bytes(3) + output
