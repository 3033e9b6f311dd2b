"""What the page can have done: it changes the project, and hands work to the worker."""

import asyncio
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from lost_server.model.errors import InputError, message_of
from lost_server.reports.store import RECEIVED
from lost_server.settings.load import load_settings
from lost_server.settings.packaged import SAMPLE
from lost_server.settings.service_url import is_web_url, parse_service_url
from lost_server.settings.sources import Source
from lost_server.workbench.discrepancies import existing_store
from lost_server.workbench.jobs import Jobs
from lost_server.workbench.layers import Layer
from lost_server.workbench.lookups import Lookups
from lost_server.workbench.project import Listing, Project, remove, stamp_of
from lost_server.workbench.uploads import MOST_BYTES, MOST_FILES, Uploads

T = TypeVar("T")


def data_name(text: str) -> str:
    """Of a path or a URL as it is typed, or pasted from Explorer's Copy as path."""
    text = text.strip().strip('"')
    if not text or "\0" in text:
        raise InputError("Choose a file, or type its path.")
    if not is_web_url(text):
        path = Path(text).expanduser() if text[:2] in ("~/", "~\\") else Path(text)
        load_settings([path])  # it says what is wrong with one that does not exist
        return str(path.absolute())
    try:
        return str(parse_service_url(text))
    except ValueError as error:
        raise InputError(f"That cannot be opened: {error}.") from None


class Session:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.jobs = Jobs(project.scratch / "temporary")
        self.uploads = Uploads(project.scratch / "upload")
        self.failure = ""  # of opening what the command line named
        self._thread = ThreadPoolExecutor(1)
        self._lookups: Lookups | None = None
        self._indexed = ""  # the stamp of the data that the lookups answer from

    async def close(self) -> None:
        await self.jobs.close()
        self._thread.shutdown(cancel_futures=True)

    def state(self) -> dict[str, Any]:
        project = self.project
        known: dict[str, Any] = {"problem": "", "listed": True, "fields": {}, "stamp": ""}
        try:
            if not self.jobs.progress():
                project.adopt_edits()
            known |= {"listed": project.is_listed(), "fields": project.fields()}
            opened = project.opened()
            own = opened.routing.agencies
            known["agency_table"] = str(own) if own and own != project.agencies else ""
            known["reports"] = project.state.reports or str(opened.i3.reports or "")
            if project.settings_file.exists():
                known["stamp"] = stamp_of(project.settings())
        except (InputError, OSError) as error:
            known["problem"] = self.plain(message_of(error))
        stamps = {file.parent.name: file.read_text() for file in project.results.glob("*/stamp")}
        choices = project.state.choices
        return known | {
            "folder": str(project.folder),
            "data": [[each, self.plain(each)] for each in project.state.data],
            "layers": [layer.data(choices.get(layer.key)) for layer in project.listing.layers],
            "indexed": bool(self._indexed) and self._indexed == known["stamp"],
            "results": {name: {"stale": stamp != known["stamp"]} for name, stamp in stamps.items()},
            "sample": str(SAMPLE),
            "most": [MOST_BYTES, MOST_FILES],
            "has_agencies": project.agencies.exists(),
            "job": self.jobs.progress(),
            "failure": self.failure,
            "page": project.state.page,
        }

    def plain(self, text: str) -> str:
        """A file that was dropped goes by its name, as it does on the command line."""
        upload = self.project.scratch / "upload"
        for folder in (self.project.copies, upload / "files", upload):
            text = text.replace(str(folder / "x")[:-1], "")
        return text

    async def open(self, names: list[str]) -> None:
        """These, in place of what is open. If one cannot be read, nothing changes."""
        project = self.project
        names = list(dict.fromkeys(names))
        opened = project.opened(names)
        listing = Listing(stamp=stamp_of(opened))
        if names:
            found = await self.jobs.ask(
                "layers",
                settings=opened.model_dump(mode="json", include={"source", "routing"}),
                choices=self._choices(),
                folder=str(project.folder),
            )
            listing.layers = [Layer.model_validate(each) for each in found]
        project.set_data(names, listing)
        self.failure = ""

    async def close_data(self, name: str) -> None:
        """Also when the rest cannot be read, or two lost files could never be removed."""
        rest = [each for each in self.project.state.data if each != name]
        try:
            self.project.opened(rest)
        except InputError:
            self.project.state.data, self.project.listing = rest, Listing()
            self.project.save()
        else:
            await self.open(rest)

    async def open_more(self, name: str, replace: bool) -> None:
        """The sample must never be published along with real data."""
        kept = [] if replace else [each for each in self.project.state.data if each != str(SAMPLE)]
        await self.open([*kept, name])

    async def open_drop(self, drop: str, replace: bool) -> None:
        """It replaces an earlier drop of the same name, whose layers are then read as they were."""
        dropped = self.uploads.take(drop)
        copy = self.project.copies / dropped.name
        with _replacing(copy, dropped, self.project.scratch / "replaced"):
            await self.open_more(str(copy), replace)

    async def open_store(self, drop: str, text: str) -> None:
        """Of discrepancy reports: where it lies, or a copy that was dropped."""
        path = self.uploads.take(drop) if drop else Path(data_name(text))
        await asyncio.to_thread(existing_store(path).reports, RECEIVED)
        if drop:
            path = path.replace(self.project.results / "reports.sqlite")
        self.project.state.reports = str(path)
        self.project.save()

    async def preview(self, key: str, draft: object) -> Any:
        return await self.jobs.ask("preview", **self._about_layer(key, draft))

    async def confirm(self, key: str, draft: object) -> None:
        """With no draft, the layer is not to be used."""
        source = None
        if draft is not None:
            table = await self.jobs.ask("confirm", **self._about_layer(key, draft))
            source = Source.model_validate(table)
        choices = self.project.state.choices
        choices.pop(key, None)  # the latest is the one to go by for another delivery
        choices[key] = self.project.layer(key).choice(source)
        self.project.write_settings()

    async def agencies(self) -> Any:
        self.project.settings()
        return await self.jobs.ask("agencies", settings=str(self.project.settings_file))

    async def index(self) -> None:
        settings = self.project.settings()
        stamp = stamp_of(settings)
        path = Path(await self.jobs.ask("index", settings=str(self.project.settings_file)))

        def reopen() -> None:
            old, self._lookups = self._lookups, Lookups(path, settings)
            if old:
                old.close()

        await asyncio.wrap_future(self._thread.submit(reopen))
        self._indexed = stamp

    async def judge(self, text: str, position: str) -> Any:
        index = await self.look_up(lambda lookups: str(lookups.path))
        settings = str(self.project.settings_file)
        return await self.jobs.ask(
            "judge", settings=settings, index=index, text=text, position=position
        )

    async def look_up(self, question: Callable[[Lookups], T]) -> T:
        def answer() -> T:
            if self._lookups is None:
                raise InputError("The data is not ready yet.")
            return question(self._lookups)

        return await asyncio.wrap_future(self._thread.submit(answer))

    async def produce(self, job: str, work: str = "", **order: Any) -> None:
        """The result replaces the job's last, once it is whole. `work` is by default its name."""
        project = self.project
        stamp, out = stamp_of(project.settings()), project.scratch / "result"
        remove(out)
        out.mkdir()
        if job in ("check", "compare"):
            order["choices"] = self._choices(in_use=True)
        await self.jobs.ask(work or job, settings=str(project.settings_file), out=str(out), **order)
        (out / "stamp").write_text(stamp)
        with _replacing(project.results / job, out, project.scratch / "replaced"):
            pass

    def last_published(self) -> Path:
        for file in (self.project.results / "publish").glob("*.gpkg"):
            return file
        raise InputError("Nothing has been published here yet.")

    def _choices(self, in_use: bool = False) -> list[Any]:
        """With `in_use`, how each open layer is read. Without, every choice ever made here."""
        choices, layers = self.project.state.choices, self.project.listing.layers
        made = list(choices.values())
        if in_use:
            own = (each for each in layers if each.key in choices or each.source.fields)
            made = [each.choice(each.reading(choices.get(each.key))) for each in own]
        return [choice.model_dump(mode="json") for choice in made]

    def _about_layer(self, key: str, draft: object) -> dict[str, Any]:
        project = self.project
        choice = project.state.choices.get(key)
        return {
            "layer": project.layer(key).model_dump(mode="json"),
            "choice": choice and choice.model_dump(mode="json"),
            "draft": draft,
            "fields": project.fields(),
            "stamp": project.listing.stamp,
        }


@contextmanager
def _replacing(path: Path, new: Path, aside: Path) -> Iterator[None]:
    """Puts a file or folder in the place of another, which comes back if anything fails."""
    remove(aside)
    if path.exists():
        path.rename(aside)
    try:
        shutil.move(new, path)
        yield
    except BaseException:
        remove(path)
        if aside.exists():
            aside.rename(path)
        raise
    remove(aside)
