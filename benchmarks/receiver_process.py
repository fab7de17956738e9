"""An HTTPS receiver. It answers a POST with 200, and a GET with all that has arrived since the last GET.

A path of /after/200 waits that many milliseconds first.
"""

import asyncio
import json
import socket
import ssl
import sys
import time
from contextlib import suppress

arrivals: list[tuple[str, float, int]] = []


async def answer(reader: asyncio.StreamReader) -> bytes:
    head = await reader.readuntil(b"\r\n\r\n")
    start, *lines = head.decode().strip().split("\r\n")
    method, path, _ = start.split()
    if method == "GET":
        report = json.dumps(arrivals).encode()
        arrivals.clear()
        return report
    headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines)}
    body = await reader.readexactly(int(headers["content-length"]))
    arrivals.append((headers.get("webhook-id", ""), time.time(), len(head) + len(body)))
    await asyncio.sleep(int(path.rpartition("/")[2]) / 1000)
    return b'{"received":true}'


async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(asyncio.IncompleteReadError, asyncio.CancelledError, OSError):
        while True:
            body = await answer(reader)
            head = f"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
            writer.write(head.encode() + body)
    writer.close()


async def main(descriptor: int, key_and_chain: str) -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(key_and_chain)
    await asyncio.start_server(converse, sock=socket.socket(fileno=descriptor), ssl=context)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]), sys.argv[2]))
