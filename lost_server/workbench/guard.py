"""Lets in only the page that was given the secret, and turns each mistake into one sentence."""

import logging
import secrets
from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import ValidationError

from lost_server.model.errors import InputError, LostError, message_of
from lost_server.web.assets import HEADERS
from lost_server.workbench.messages import fault_message
from lost_server.workbench.uploads import TooLarge


def guard(secret: str, port: int, plain: Callable[[str], str]) -> Middleware:
    """Any page in the browser can send requests to this machine, also under its own host name."""
    hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if host not in hosts or request.headers.get("Origin") not in (None, f"http://{host}"):
            return refusal(403, "The workbench answers only its own page, on this machine.")
        given = request.path.removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), secret.encode()):
            return refusal(403, "Open the whole address that lost-server workbench printed.")
        try:
            return await handler(request)
        except TooLarge as error:
            return refusal(413, str(error))
        except (InputError, LostError, OSError) as error:
            return refusal(400, plain(message_of(error)))
        except ValidationError as error:
            first = error.errors()[0]
            return refusal(400, f"{'.'.join(map(str, first['loc'])) or 'Body'}: {first['msg']}.")
        except web.HTTPException:
            raise
        except Exception as error:
            logging.getLogger("lost_server").exception("The workbench failed.")
            return refusal(500, fault_message(error))

    return guarded


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status, headers=HEADERS)
