"""The editor's processes."""

import asyncio
import multiprocessing
import time

from boatctl.console.draft import Draft
from boatctl.console.editor import Editor
from boatctl.devices.wiring import checked_rig
from tests.console.conftest import copy_examples


def test_c5_work_that_is_not_wanted_any_more_leaves_no_process(tmp_path):
    """A forecast and a dry run, both adaptive, are dropped before either has a result."""
    draft = Draft(copy_examples(tmp_path, "demo.yaml", "demo.geojson"), checked_rig(None))
    draft.set(("survey", "planner"), "adaptive")
    editor, others = Editor(draft), set(multiprocessing.active_children())

    async def start_and_close():
        job = editor.forecast(draft.version)
        assert (job.outlook, job.progress[0]) == (None, 0)
        started = set(multiprocessing.active_children()) - others
        await editor.dry_run(draft.version, 1.0)
        started |= set(multiprocessing.active_children()) - others
        deadline_s = time.monotonic() + 90
        while not editor.run.link.session.preparing and time.monotonic() < deadline_s:
            await asyncio.sleep(0.05)
        assert "Forecasting" in editor.run.link.session.preparing  # what the page shows meanwhile
        await editor.close()
        return started

    started = asyncio.run(start_and_close())
    for process in started:
        process.join(30)
    assert [process.is_alive() for process in started] == [False, False]
