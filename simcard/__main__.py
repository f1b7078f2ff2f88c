"""The ``simcard`` program."""

import gc


def run() -> None:
    try:
        from simcard.cli import main  # slow enough for Ctrl-C to strike here

        main(prog_name="simcard")
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    finally:
        gc.freeze()  # or Python would search every module for garbage as it exits


if __name__ == "__main__":
    run()
