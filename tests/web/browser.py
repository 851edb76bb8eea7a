"""Drives headless Chromium through its DevTools protocol."""

import asyncio
import os
import shutil
import signal
import subprocess
from contextlib import asynccontextmanager

import aiohttp

from tests.service import until

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_FLAGS = (
    "--headless",
    "--no-sandbox",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-port=0",
)


class Page:
    def __init__(self, socket):
        self._socket, self._calls = socket, 0
        self.requests, self.errors = [], []

    async def call(self, method, **params):
        self._calls += 1
        await self._socket.send_json({"id": self._calls, "method": method, "params": params})
        while (message := await self._socket.receive_json(timeout=60)).get("id") != self._calls:
            if message.get("method") == "Network.requestWillBeSent":
                self.requests.append(message["params"]["request"]["url"])
            elif message.get("method") == "Runtime.exceptionThrown":
                self.errors.append(message["params"])
        return message["result"]

    async def value(self, script):
        return (await self.call("Runtime.evaluate", expression=script, returnByValue=True))["result"].get("value")

    async def text(self, selector):
        return await self.value(f"document.querySelector({selector!r})?.textContent")

    async def wait_for(self, script):
        async with asyncio.timeout(60):
            while not (value := await self.value(script)):
                await asyncio.sleep(0.1)
        return value

    async def prefer(self, scheme):
        await self.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": scheme}])

    async def resize(self, width, height):
        await self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False
        )


@asynccontextmanager
async def opened(url, folder):
    command = [CHROMIUM, *_FLAGS, f"--user-data-dir={folder}", "about:blank"]
    chromium = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0)
    try:
        announced = folder / "DevToolsActivePort"
        port = until(lambda: announced.exists() and announced.read_text().split())[0]
        async with aiohttp.ClientSession() as session:
            tab = await (await session.put(f"http://127.0.0.1:{port}/json/new")).json()
            async with session.ws_connect(tab["webSocketDebuggerUrl"], max_msg_size=0) as socket:
                page = Page(socket)
                for domain in ("Runtime", "Network"):
                    await page.call(f"{domain}.enable")
                await page.resize(1280, 800)
                await page.call("Page.navigate", url=url)
                yield page
    finally:
        os.killpg(chromium.pid, signal.SIGKILL)
        chromium.wait()
