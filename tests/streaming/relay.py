"""Passes connections on to a port on loopback, and hangs up on them while a given file exists."""

import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path


def pump(source, sink, outage):
    with suppress(OSError):
        while (data := source.recv(65536)) and not outage.exists():
            sink.sendall(data)
    for end in (source, sink):
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


if __name__ == "__main__":
    port = int(sys.argv[1])
    outage = Path(sys.argv[2])
    server = socket.create_server(("127.0.0.1", 0))
    print(server.getsockname()[1], flush=True)
    while True:
        ends = server.accept()[0], socket.create_connection(("127.0.0.1", port))
        for pair in (ends, ends[::-1]):
            threading.Thread(target=pump, args=(*pair, outage), daemon=True).start()
