"""The part of Grafana's HTTP API that a push uses, from its documentation and its handlers in pkg/api.

It refuses any other route, and any key that the documentation does not give for a request.
"""

import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

TOKEN = "glsa_admin_5c1e"
VIEWER_TOKEN = "glsa_viewer_77aa"
_DATASOURCE_KEYS = {
    *("id", "uid", "orgId", "name", "type", "access", "url", "user", "database", "basicAuth", "basicAuthUser"),
    *("withCredentials", "isDefault", "jsonData", "secureJsonData", "version", "readOnly", "secureJsonFields"),
}


class Grafana:
    def __init__(self, sub_path=""):
        self.sub_path, self.url = sub_path, None
        self.folders, self.datasources, self.passwords, self.dashboards = {}, {}, {}, {}
        self.writes, self.requests = [], 0
        self.unhealthy = None
        self.instead = None
        """A status, headers and body that answer every request, as a proxy in front might."""

    def answer(self, method, path, authorization, body):
        if authorization not in (f"Bearer {TOKEN}", f"Bearer {VIEWER_TOKEN}"):
            return 401, {"message": "Invalid API key"}
        if method != "GET":
            if authorization != f"Bearer {TOKEN}":
                return 403, {"message": "You'll need additional permissions to perform this action."}
            self.writes.append(f"{method} {path}")
        routes = {
            "GET /api/folders/{}": lambda uid: _found(self.folders, uid),
            "POST /api/folders": lambda: self._create_folder(**body),
            "GET /api/datasources/uid/{}": lambda uid: _found(self.datasources, uid),
            "GET /api/datasources/uid/{}/health": self._health,
            "POST /api/datasources": lambda: self._save_datasource(body, None),
            "PUT /api/datasources/uid/{}": lambda uid: self._save_datasource(body, self.datasources[uid]),
            "GET /api/dashboards/uid/{}": lambda uid: _found(self.dashboards, uid),
            "POST /api/dashboards/db": lambda: self._save_dashboard(**body),
        }
        for route, handle in routes.items():
            pattern = route.replace(" ", f" {self.sub_path}").format(r"([\w-]{1,40})")
            if found := re.fullmatch(pattern, f"{method} {path}"):
                return handle(*found.groups())
        return 404, {"message": "Not found"}

    def _create_folder(self, uid, title):
        if uid in self.folders:
            return 409, {"message": "a folder with the same uid already exists"}
        self.folders[uid] = {"uid": uid, "title": title, "version": 1}
        return 200, self.folders[uid]

    def _save_datasource(self, body, old):
        if not {"name", "type", "access"} <= body.keys() <= _DATASOURCE_KEYS:
            return 400, {"message": "bad request data"}
        if old and old["readOnly"]:
            return 403, {"message": "Cannot update read-only data source"}
        if any(other is not old and other["name"] == body["name"] for other in self.datasources.values()):
            return 409, {"message": "data source with the same name already exists"}
        uid = body["uid"]
        self.passwords[uid] = self.passwords.get(uid, {}) | body.pop("secureJsonData", {})
        kept = {"id": old["id"] if old else len(self.datasources) + 1, "version": old["version"] + 1 if old else 1}
        secured = dict.fromkeys(self.passwords[uid], True)
        self.datasources[uid] = body | kept | {"readOnly": False, "secureJsonFields": secured}
        return 200, {"datasource": self.datasources[uid], "message": "Datasource updated"}

    def _health(self, uid):
        if self.unhealthy:
            return 400, {"status": "ERROR", "message": self.unhealthy}
        return (200, {"status": "OK", "message": "OK"}) if uid in self.datasources else _found({}, uid)

    def _save_dashboard(self, dashboard, folderUid="", overwrite=False, message=""):
        old = self.dashboards.get(uid := dashboard["uid"])
        if dashboard.get("id") or (folderUid and folderUid not in self.folders):
            return 404, {"message": "Not found"}
        if old and old["meta"]["provisioned"]:
            return 400, {"message": "Cannot save provisioned dashboard"}
        if old and not overwrite and dashboard.get("version") != old["dashboard"]["version"]:
            return 412, {"message": "The dashboard has been changed by someone else", "status": "version-mismatch"}
        version = old["dashboard"]["version"] + 1 if old else 1
        stored = dashboard | {"id": abs(hash(uid)), "version": version}
        self.dashboards[uid] = {"dashboard": stored, "meta": {"folderUid": folderUid, "provisioned": False}}
        return 200, {"uid": uid, "status": "success", "version": version}


def _found(things, uid):
    return (200, things[uid]) if uid in things else (404, {"message": "Not found"})


@contextmanager
def serving(grafana):
    class Handler(BaseHTTPRequestHandler):
        def handle_any(self):
            grafana.requests += 1
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
            if grafana.instead:
                status, headers, text = grafana.instead
            else:
                status, answer = grafana.answer(self.command, self.path, self.headers["Authorization"], body)
                headers, text = {"Content-Type": "application/json"}, json.dumps(answer)
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(text.encode())}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text.encode())

        do_GET = do_POST = do_PUT = handle_any

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        grafana.url = f"http://127.0.0.1:{server.server_port}{grafana.sub_path}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield grafana
        finally:
            server.shutdown()
