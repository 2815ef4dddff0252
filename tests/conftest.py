import os
import sys

os.environ.setdefault("MPLBACKEND", "Agg")


def refuse_other_hosts(event, arguments):
    """Tests reach only 127.0.0.1: any other connection or name look-up fails before it starts."""
    if event == "socket.connect" and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "localhost", None):
        raise OSError(f"tests may not reach {host}")


sys.addaudithook(refuse_other_hosts)
