"""The one long-lived stream on which a process sends to a neighbouring process."""

import asyncio
from collections import deque

import grpc

from orfnet.rpc.access import bearer
from orfnet.rpc.channels import open_channel
from orfnet.rpc.credentials import Tls
from orfnet.v1.agent_pb2 import Contact, ShareRequest
from orfnet.v1.agent_pb2_grpc import AgentServiceStub

_BACKLOG = 8  # batches; older ones are of no use to a neighbour that comes back
_RETRY_SECONDS = 0.1


class Outbox:
    """Sending never blocks a round: one task writes, and dials again when the stream breaks."""

    def __init__(self, contact: Contact, tls: Tls | None, patience: float) -> None:
        self.connected = asyncio.Event()
        self._queue: deque[ShareRequest] = deque(maxlen=_BACKLOG)
        self._filled = asyncio.Event()
        # A broken stream may swallow its last writes. Receivers ignore what they get twice.
        self._unsure: deque[ShareRequest] = deque(maxlen=2)
        self._task = asyncio.create_task(self._keep_writing(contact, tls, patience))

    def send(self, batch: ShareRequest) -> None:
        if not (batch.held_up and self._queue):
            self._queue.append(batch)
            self._filled.set()

    def close(self) -> None:
        self._task.cancel()

    async def _keep_writing(self, contact: Contact, tls: Tls | None, patience: float) -> None:
        async with open_channel(contact.address, tls, patience) as channel:
            while True:
                await channel.channel_ready()
                self.connected.set()
                try:
                    await self._write(channel, contact.token)
                except (grpc.RpcError, asyncio.InvalidStateError):
                    self._queue = deque([*self._unsure, *self._queue], maxlen=_BACKLOG)
                    self._unsure.clear()
                    await asyncio.sleep(_RETRY_SECONDS)

    async def _write(self, channel: grpc.aio.Channel, token: str) -> None:
        call = AgentServiceStub(channel).Share(metadata=bearer(token))
        call.add_done_callback(lambda _: self._filled.set())
        while not call.done():
            while self._queue:
                batch = self._queue.popleft()
                if not batch.held_up:
                    self._unsure.append(batch)
                await call.write(batch)
            self._filled.clear()
            if not call.done():
                await self._filled.wait()
        raise asyncio.InvalidStateError("the stream has ended")
