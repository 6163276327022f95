import json
import secrets
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import requests

_SCRIPT = Path(__file__).with_name("report.lua")
# In a path or a body, this is replaced by other text on each request.
UNIQUE = "__unique__"


@dataclass(frozen=True)
class Call:
    url: str
    headers: dict[str, str] = field(default_factory=dict)
    body: str = ""
    method: str = ""

    @property
    def verb(self) -> str:
        return self.method or ("POST" if self.body else "GET")

    def send(self) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            unique = secrets.token_hex(4)
            url, body = self.url.replace(UNIQUE, unique), self.body.replace(UNIQUE, unique)
            response = session.request(self.verb, url, headers=self.headers, data=body, allow_redirects=False)
        if response.status_code not in (200, 201):
            raise SystemExit(f"{self.url} answered {response.status_code}: {response.text[:300]}")
        return response


@dataclass(frozen=True)
class Run:
    per_second: float
    median_ms: float


def drive(call: Call, *, connections: int, seconds: int) -> Run:
    headers = [part for name, value in call.headers.items() for part in ("-H", f"{name}: {value}")]
    options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", f"--script={_SCRIPT}", *headers]
    arguments = [call.verb, call.body, UNIQUE, secrets.token_hex(4)]
    output = subprocess.run(
        ["wrk", *options, call.url, "--", *arguments], check=True, capture_output=True
    ).stdout
    result = json.loads(output.splitlines()[-1])
    if result["errors"] or not result["requests"]:
        raise SystemExit(f"{call.url} failed under load:\n{output.decode()}")
    return Run(result["requests"] / result["seconds"], result["median_us"] / 1000)
