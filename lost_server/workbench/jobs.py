"""Runs one job at a time in a process of its own, which cancelling simply ends."""

import asyncio
import json
import os
import shutil
import sys
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lost_server.model.errors import InputError

_WORKER = [sys.executable, "-P", "-m", "lost_server.workbench.worker"]
_LONGEST_LINE = 1 << 28
CANCELLED = "Cancelled. Nothing was changed."


class Jobs:
    def __init__(self, scratch: Path) -> None:
        """`scratch` takes the process's temporary files, which it cannot clear if it is ended."""
        self._scratch = scratch
        self._process: asyncio.subprocess.Process | None = None
        self._task: asyncio.Future[Any] | None = None
        self._is_cancelled = False
        self._title = self._step = ""

    def progress(self) -> dict[str, str] | None:
        is_running = self._task and not self._task.done()
        return {"title": self._title, "step": self._step} if is_running else None

    def check_idle(self) -> None:
        if self.progress():
            raise InputError(f"The workbench is busy: {self._title}. Wait, or cancel that.")

    async def run(self, title: str, job: Callable[[], Awaitable[Any]]) -> Any:
        """It goes on if the page that asked is closed or reloaded."""
        self.check_idle()
        self._title, self._step, self._is_cancelled = title, "", False
        self._task = asyncio.ensure_future(job())
        self._task.add_done_callback(lambda task: task.cancelled() or task.exception())
        return await asyncio.shield(self._task)

    async def finish(self) -> None:
        """Waits for the job that is running. Raises what it does."""
        if self._task and not self._task.done():
            await asyncio.shield(self._task)

    async def start(self) -> asyncio.subprocess.Process:
        """Its libraries take seconds to load, so it is started early and kept."""
        if self._process is None or self._process.returncode is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch.mkdir(exist_ok=True)
            self._process = await asyncio.create_subprocess_exec(
                *_WORKER,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"TMPDIR": str(self._scratch)},
                limit=_LONGEST_LINE,
            )
        return self._process

    async def ask(self, name: str, **order: Any) -> Any:
        """The result of the worker's function of that name. Raises InputError."""
        process = await self.start()
        assert process.stdin
        assert process.stdout
        if self._is_cancelled:
            raise InputError(CANCELLED)
        process.stdin.write(json.dumps([name, order]).encode() + b"\n")
        while (line := await process.stdout.readline()).endswith(b"\n"):
            kind, content = json.loads(line)
            if self._is_cancelled:
                continue
            if kind == "result":
                return content
            if kind == "error":
                raise InputError(content)
            self._step = content
        await process.wait()
        if self._is_cancelled:
            raise InputError(CANCELLED)
        where = f' at the step "{self._step}"' if self._step else ""
        raise InputError(f"The work was cut short{where}. The machine may be out of memory.")

    async def cancel(self) -> None:
        if self._task and not self._task.done():
            self._is_cancelled = True
            await self._end()
            await asyncio.wait([self._task])

    async def close(self) -> None:
        await self.cancel()
        await self._end()

    async def _end(self) -> None:
        if process := self._process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
