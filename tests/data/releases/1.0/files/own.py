"""Applets for 1.0, whose own methods have names that are handlers since 1.1."""

from simcard.applet import Applet


class Own(Applet):
    name = "own"

    def on_reset(self):
        self.state["count"] = 0

    def on_packet(self, message):
        if message.data == b"\x00":
            self.on_reset()
        self.state["count"] = self.state.get("count", 0) + 1
        return bytes([self.state["count"]])


class Helpers(Applet):
    name = "helpers"

    def on_reset(self, why):
        return why

    def on_select(self):
        return b"\x01"

    def on_apdu(self, raw):
        return raw[::-1]

    def on_deselect(self, why):
        return why

    def on_help(self):
        return b"\x02"

    def on_packet(self, message):
        return self.on_select() + self.on_help() + self.on_apdu(message.data) + self.on_reset(b"\x03")
