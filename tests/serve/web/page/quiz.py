"""An applet that says and asks things in each way that the page's phone must handle."""

from simcard.applet import Applet, display_text, get_input, select_item, start_timer


class Quiz(Applet):
    menu = ("Texts", "Choices", "PIN", "Later")

    def on_menu(self, entry):
        if entry == 1:
            for text in ("One", "Two", "Two"):
                yield display_text(text)
        elif entry == 2:
            first = yield select_item("First?", ["a", "b"])
            second = yield select_item("Second?", ["c", "d"])
            yield display_text(f"Chose {first.item} and {second.item}")
        elif entry == 3:
            pin = yield get_input("PIN?", minimum=4, maximum=6, digits=True, hidden=True)
            yield display_text(f"Got {pin.text}")
        else:
            yield start_timer(1)

    def on_timer(self, timer):
        yield from self._ask("The timer asks")

    def on_packet(self, message):
        self.reply()
        yield from self._ask("The packet asks")

    def _ask(self, question):
        answer = yield get_input(question)
        yield display_text(f"Got {answer.text}")
