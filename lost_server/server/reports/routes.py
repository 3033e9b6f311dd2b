"""Discrepancy reports over HTTP."""

from aiohttp import web

from lost_server.server.service import Service


def add_routes(app: web.Application, service: Service) -> None:
    pass
