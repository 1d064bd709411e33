"""The process that does one job. It reads its order as a line of JSON, and answers in such lines."""

import json
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from wardcast.errors import ChoiceError, InputError
from wardcast.runs.progress import reporting_to
from wardcast.web.commands import settings_file
from wardcast.web.jobs import Order

_PIPE_BYTES = 1 << 16


def perform(order: Order, out: Path) -> dict[str, Any]:
    """With one worker, so that a cancelled job leaves no process behind on any system."""
    from wardcast.api.issuing import COMMANDS, READERS
    from wardcast.api.track import track
    from wardcast.runs.files import write_files
    from wardcast.tracking.folder import OPTIONS

    if order.command == "track":
        assert order.folder is not None
        return {"events": track(order.folder, order.file, **order.read, **order.run, workers=1).events}
    panel = READERS[order.command](order.file, **order.read)
    COMMANDS[order.command](panel, **order.run, workers=1).save(out)
    write_files({out / OPTIONS: settings_file(order)})
    return {"events": []}


def refusal(error: InputError) -> dict[str, Any]:
    """The error, with what the page needs to offer a way on."""
    from wardcast.tracking.admission import DateTakenError
    from wardcast.tracking.differences import OtherDataError

    told: dict[str, Any] = {"error": str(error)}
    if isinstance(error, ChoiceError):
        told |= {"question": error.question, "candidates": error.candidates}
    elif isinstance(error, OtherDataError):
        told |= {"differences": error.differences, "acceptable": error.acceptable, "names": error.names}
    elif isinstance(error, DateTakenError):
        told["taken"] = str(error.day)
    return told


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends its jobs
    # The pipes move aside: stray prints must not reach the server, and on Windows a thread that waits on
    # standard input blocks the loading of libraries.
    orders, answers = os.dup(0), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with os.fdopen(orders, "rb", closefd=False) as lines:
        order = Order(**json.loads(lines.readline()))
    threading.Thread(target=_end_with_the_server, args=[orders], daemon=True).start()

    def answer(**message: object) -> None:
        print(json.dumps(message), file=answers, flush=True)

    answer(label="Reading the data")
    try:
        with reporting_to(lambda label, done, total: answer(label=label, done=done, total=total)):
            answer(**perform(order, Path(sys.argv[1])))
    except InputError as error:
        answer(**refusal(error))
    os._exit(0)  # all is on disk, and on Windows an orderly exit would wait for the thread's pipe


def _end_with_the_server(pipe: int) -> None:
    """The pipe closes when the server ends, however it ends."""
    while os.read(pipe, _PIPE_BYTES):
        pass
    os._exit(1)


if __name__ == "__main__":
    main()
