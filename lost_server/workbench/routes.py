"""The workbench's HTTP routes, all under its secret. They serve its page, and may change."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from aiohttp import web

from lost_server.model.errors import InputError
from lost_server.reports.store import RECEIVED
from lost_server.web.assets import HEADERS, add_page
from lost_server.workbench.agency_table import set_uris
from lost_server.workbench.discrepancies import existing_store, report_data, reports_data
from lost_server.workbench.requests import Order
from lost_server.workbench.session import Session, data_name

_PAGE = Path(__file__).parent / "page"
_PLACE_FIELDS = ("Country", "A1", "A2", "A3", "DiscrpAgID")
_TITLES = {
    "open": "Reading your data",
    "close": "Reading your data",
    "reread": "Reading your data",
    "preview": "Reading the layer",
    "confirm": "Saving the layer",
    "agencies": "Finding the agencies",
    "index": "Preparing the map",
    "check": "Checking",
    "judge": "Trying the address",
    "validate": "Validating the list",
    "match": "Matching",
    "compare": "Comparing",
    "publish": "Publishing",
    "store": "Opening the reports",
}


def add_routes(app: web.Application, base: str, session: Session) -> None:
    api = _Api(session)
    add_page(app, _PAGE, f"{base}/", f"{base}/page/")

    async def to_page(request: web.Request) -> web.Response:
        raise web.HTTPFound(f"{base}/")

    app.router.add_get(base, to_page)
    app.router.add_get(f"{base}/files/{{name:.+}}", api.download)
    for method, path, answer in (
        ("GET", "state", api.state),
        ("GET", "progress", api.progress),
        ("GET", "finish", api.finish),
        ("POST", "cancel", api.cancel),
        ("POST", f"jobs/{{job:{'|'.join(_TITLES)}}}", api.job),
        ("PUT", "upload", api.upload),
        ("POST", "page", api.remember),
        ("POST", "fields", api.set_fields),
        ("POST", "uris", api.set_uris),
        ("GET", "{question:about|map|validate}", api.look_up),
        ("GET", "reports", api.reports),
        ("GET", r"reports/{number:\d{1,18}}", api.report),
    ):
        app.router.add_route(method, f"{base}/api/{path}", _as_json(answer))


def _as_json(
    answer: Callable[[web.Request], Awaitable[Any]],
) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handle(request: web.Request) -> web.Response:
        return web.json_response(await answer(request), headers=HEADERS)

    return handle


async def _order(request: web.Request) -> Order:
    return Order.model_validate_json(await request.read() or b"{}")


class _Api:
    def __init__(self, session: Session) -> None:
        self._session, self._project = session, session.project

    async def state(self, request: web.Request) -> Any:
        return self._session.state()

    async def progress(self, request: web.Request) -> Any:
        return self._session.jobs.progress()

    async def finish(self, request: web.Request) -> None:
        await self._session.jobs.finish()

    async def cancel(self, request: web.Request) -> None:
        await self._session.jobs.cancel()

    async def upload(self, request: web.Request) -> None:
        self._session.jobs.check_idle()  # it may be reading the last drop
        drop, name = (request.query.get(key, "") for key in ("drop", "name"))
        await self._session.uploads.receive(drop, name, request.content_length, request.content)

    async def job(self, request: web.Request) -> Any:
        name, order = request.match_info["job"], await _order(request)

        async def work() -> Any:
            try:
                self._project.adopt_edits()
                return await self._work(name, order)
            finally:
                if order.drop:  # an ALI table has subscribers' names
                    self._session.uploads.clear()

        return await self._session.jobs.run(_TITLES[name], work)

    def _work(self, name: str, order: Order) -> Awaitable[Any]:
        session, data = self._session, self._project.state.data
        draft = order.draft and order.draft.model_dump()
        options = order.options.model_dump()
        match name:
            case "open" if order.drop:
                return session.open_drop(order.drop, order.replace)
            case "open":
                return session.open_more(data_name(order.path), order.replace)
            case "close":
                return session.close_data(order.path)
            case "reread":
                return session.open(data)
            case "preview":
                return session.preview(order.layer, draft or {})
            case "confirm":
                return session.confirm(order.layer, draft)
            case "agencies":
                return session.agencies()
            case "index":
                return session.index()
            case "check":
                return session.produce(name, path=self._older(order))
            case "compare":
                return session.produce(name, path=self._older(order), date=order.date)
            case "validate":
                work = "judge_table" if order.is_new else name
                return session.produce(name, work, path=self._table(order), options=options)
            case "judge":
                return session.judge(" ".join(order.address.split()), order.position)
            case "match":
                table = self._table(order)
                return session.produce(name, path=table, options=options, is_msag=order.is_msag)
            case "store":
                return session.open_store(order.drop, order.path)
            case _:
                return session.produce(name, force=order.force, mapfile=order.mapfile)

    def _older(self, order: Order) -> str:
        if order.published:
            return str(self._session.last_published())
        if order.drop:
            return str(self._session.uploads.take(order.drop))
        return data_name(order.path) if order.path else ""

    def _table(self, order: Order) -> str:
        path = self._session.uploads.take(order.drop) if order.drop else Path(data_name(order.path))
        if not path.is_file():
            raise InputError("Choose one table: a workbook, a CSV or a text file.")
        return str(path)

    async def remember(self, request: web.Request) -> None:
        self._project.state.page = (await _order(request)).page
        self._project.save()

    async def set_fields(self, request: web.Request) -> None:
        fields = (await _order(request)).fields
        if any(brace in value for value in fields.values() for brace in "{}"):
            raise InputError("Type the name itself, with no braces.")
        self._before_change()
        self._project.state.fields |= {k: fields[k].strip() for k in _PLACE_FIELDS if k in fields}
        self._project.write_settings()

    async def set_uris(self, request: web.Request) -> None:
        agencies = (await _order(request)).agencies
        self._before_change()
        if self._project.opened().routing.agencies not in (None, self._project.agencies):
            raise InputError("Your lost.toml names an agency table. Change the URIs in that file.")
        set_uris(self._project.agencies, agencies)
        self._project.write_settings()

    def _before_change(self) -> None:
        self._session.jobs.check_idle()
        self._project.adopt_edits()
        if not self._project.is_listed():
            raise InputError(
                "Your files have changed. Reload the page, so that they are read again."
            )

    async def look_up(self, request: web.Request) -> Any:
        question, fields = request.match_info["question"], dict(request.query)

        def answer(lookups: Any) -> Any:
            # With no transport, the map has moved on.
            return request.transport and getattr(lookups, question)(fields)

        return await self._session.look_up(answer)

    async def reports(self, request: web.Request) -> Any:
        reports = await asyncio.to_thread(existing_store(self._store_path()).reports, RECEIVED)
        return await self._session.look_up(lambda lookups: reports_data(reports, lookups.report))

    async def report(self, request: web.Request) -> Any:
        store = existing_store(self._store_path())
        report = await asyncio.to_thread(store.get, int(request.match_info["number"]))
        today = await self._session.look_up(lambda lookups: lookups.report(report))
        return report_data(report) | {"today": today._asdict()}

    def _store_path(self) -> Path:
        if path := self._project.state.reports or self._project.opened().i3.reports:
            return Path(path)
        raise InputError("Type the path of the server's store of reports.")

    async def download(self, request: web.Request) -> web.StreamResponse:
        project = self._project
        results = (file for file in project.results.glob("*/*") if file.suffix)
        files = {f"{file.parent.name}/{file.name}": file for file in results}
        files |= {file.name: file for file in (project.settings_file, project.agencies)}
        file = files.get(request.match_info["name"])
        if file is None or not file.is_file():
            raise web.HTTPNotFound
        # Never shown here, where a report's own scripts would run beside the secret.
        saved = {"Content-Disposition": f'attachment; filename="{file.name}"'}
        saved |= {"Content-Type": "application/octet-stream", "Cache-Control": "no-store"}
        return web.FileResponse(file, headers=HEADERS | saved)
