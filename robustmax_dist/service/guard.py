"""Who may talk to the service.

Without a token it is on loopback, where the danger is a web page in the user's own browser. Such a
page either has a foreign Origin, or, after rebinding its DNS name to loopback, a foreign Host.
"""

import base64
import contextlib
from urllib.parse import urlsplit

from aiohttp import web

from robustmax_actors.http.permits import same_secret
from robustmax_actors.http.roster import is_loopback


def admit(request: web.Request, token: str | None) -> None:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    if token is None and not is_loopback(_host_name(host)):
        raise web.HTTPForbidden(text="without a token, the Host must be localhost or loopback")
    if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
        raise web.HTTPForbidden(text="requests from other web pages are refused")
    # A GET has no Origin. Of another site's, allow only a followed link to the page.
    if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and (
        request.headers.get("Sec-Fetch-Dest") != "document"
    ):
        raise web.HTTPForbidden(text="requests from other web pages are refused")
    if token and request.path != "/healthz" and not same_secret(_presented(request), token):
        # Basic has a browser ask for the token, as the password, and send it from then on.
        challenge = {"WWW-Authenticate": 'Basic realm="robustmax: the password is the token"'}
        raise web.HTTPUnauthorized(text="a token is required", headers=challenge)


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _presented(request: web.Request) -> str:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with contextlib.suppress(ValueError):
            return base64.b64decode(credentials).decode().partition(":")[2]
    return credentials if scheme.lower() == "bearer" else ""
