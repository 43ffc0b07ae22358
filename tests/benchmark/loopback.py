import anyio
from anyio.abc import SocketAttribute


async def connected_pair():
    """Return the client's and the server's end of a TCP connection over loopback."""
    async with await anyio.create_tcp_listener(local_host="127.0.0.1") as listener:
        client = await anyio.connect_tcp("127.0.0.1", listener.extra(SocketAttribute.local_port))
        return client, await listener.listeners[0].accept()
