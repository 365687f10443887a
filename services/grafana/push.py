"""The folder, data sources and dashboards, through Grafana's HTTP API. Pushing again changes only what differs."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from grafana_client.api import GrafanaApi
from grafana_client.client import GrafanaException

from dashboards import PROMETHEUS_UID, shipped
from services.errors import PotlineError
from services.grafana.datasources import web_url

FOLDER_UID, FOLDER_TITLE = "potline", "Potline"
TOKEN_VARIABLE = "POTLINE_GRAFANA_TOKEN"
TIMEOUT_S = 30

_ADVICE = {
    401: f"Check that {TOKEN_VARIABLE} is a service account's token, and has not expired.",
    403: "The token's service account needs the role Admin.",
    404: "Check that --url is Grafana's address, with its sub-path if it has one.",
    409: "Something else in Grafana has that name: rename it.",
}

Json = dict[str, Any]


class _Refused(PotlineError):
    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Grafana:
    """No error from here holds the token, or any of `secrets`, even if the server repeats them."""

    def __init__(self, url: str, token: str, secrets: Sequence[str] = ()) -> None:
        parts = web_url("--url", url, "https://grafana.example.org")
        if not re.fullmatch(r"[!-~]+", token):
            raise PotlineError(f"{TOKEN_VARIABLE} must hold the token of a Grafana service account with the role Admin")
        self.url, self._secrets = url.rstrip("/"), (token, *secrets)
        # GrafanaApi.from_url joins a sub-path to "api" with no slash, and drops the brackets of an IPv6 address.
        prefix = f"{parts.path.strip('/')}/".lstrip("/")
        self._api = GrafanaApi(token, parts.netloc, url_path_prefix=prefix, protocol=parts.scheme, timeout=TIMEOUT_S)
        # A redirect would turn a POST into a GET, or carry the reader's password somewhere else.
        self._api.client.s.max_redirects = 0

    def push(self, datasources: Sequence[Json], timezone: str) -> Iterator[str]:
        """Yields a line for each thing as it is done. It then raises if Grafana cannot read a data source."""
        yield f"Folder {FOLDER_TITLE}: {self._folder()}"
        for source in datasources:
            yield f"Data source {source['name']}: {self._datasource(source)}"
        metrics = self._find("read a data source", self._api.datasource.get_datasource_by_uid, PROMETHEUS_UID)
        for board in shipped().values():
            if metrics or PROMETHEUS_UID not in json.dumps(board):
                yield f"Dashboard {board['title']}: {self._dashboard(board | {'timezone': timezone})}"
            else:
                yield f"Dashboard {board['title']}: left out, since it needs --prometheus"
        for source in datasources:
            self._ask(f"connect to the data source {source['name']}", self._api.datasource.health, source["uid"])
        yield f"The dashboards are at {self.url}/dashboards/f/{FOLDER_UID}"

    def _folder(self) -> str:
        if self._find("read the folder", self._api.folder.get_folder, FOLDER_UID):
            return "unchanged"
        self._ask(f"create the folder {FOLDER_TITLE}", self._api.folder.create_folder, FOLDER_TITLE, FOLDER_UID)
        return "created"

    def _datasource(self, wanted: Json) -> str:
        calls, what = self._api.datasource, f"the data source {wanted['name']}"
        if not (stored := self._find(f"read {what}", calls.get_datasource_by_uid, wanted["uid"])):
            self._ask(f"create {what}", calls.create_datasource, wanted)
            return "created"
        if stored.get("readOnly"):
            return "left as it is, since a provisioning file sets it"
        # What the site has added, such as certificates, stays. A stored password cannot be read, so it is always set.
        merged = stored | wanted | {"jsonData": (stored.get("jsonData") or {}) | wanted["jsonData"]}
        if merged == stored:
            return "unchanged"
        self._ask(f"update {what}", calls.update_datasource_by_uid, wanted["uid"], merged)
        return "updated"

    def _dashboard(self, wanted: Json) -> str:
        calls, what = self._api.dashboard, f"the dashboard {wanted['title']}"
        if stored := self._find(f"read {what}", calls.get_dashboard, wanted["uid"]):
            if stored["meta"].get("provisioned"):
                return "left as it is, since a provisioning file sets it"
            model = {key: value for key, value in stored["dashboard"].items() if key not in ("id", "version")}
            if model == wanted and stored["meta"].get("folderUid") == FOLDER_UID:
                return "unchanged"
        saving = {"dashboard": wanted, "folderUid": FOLDER_UID, "overwrite": True, "message": "potline grafana push"}
        self._ask(f"save {what}", calls.update_dashboard, saving)
        return "updated" if stored else "created"

    def _find(self, what: str, call: Callable[..., object], uid: str) -> Json | None:
        try:
            return self._ask(what, call, uid)
        except _Refused as refusal:
            if refusal.status != 404:
                raise
            return None

    def _ask(self, what: str, call: Callable[..., object], *arguments: object) -> Json:
        failed = f"Grafana at {self.url} could not {what}"
        try:
            answer = call(*arguments)
        except GrafanaException as error:
            said = error.response.get("message") if isinstance(error.response, dict) else None
            cause = f"HTTP {error.status_code}" if error.status_code else error.message
            cause = self._discreet(f"{cause}, {said}" if said else cause)
            raise _Refused(
                f"{failed} ({cause}). {_ADVICE.get(error.status_code, '')}".strip(), error.status_code
            ) from None
        except OSError as error:
            raise PotlineError(f"{failed} ({self._discreet(str(error))}). {_ADVICE[404]}") from None
        if not isinstance(answer, dict):
            raise PotlineError(f"{failed}: the answer is not that of its API. {_ADVICE[404]}")
        return answer

    def _discreet(self, text: str) -> str:
        for secret in sorted(filter(None, self._secrets), key=len, reverse=True):
            text = text.replace(json.dumps(secret)[1:-1], "…").replace(secret, "…")
        return "".join(letter if letter.isprintable() else " " for letter in text)
