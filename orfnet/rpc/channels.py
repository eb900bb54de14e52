"""Calling another service."""

from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from orfnet import limits
from orfnet.rpc.credentials import Tls

_PING_MS = 500


def open_channel(address: str, tls: Tls | None, patience: float = 3.0) -> grpc.aio.Channel:
    """A channel whose calls fail once the other side has been silent for `patience` seconds.

    gRPC answers pings on its own threads, so this notices a frozen process but not a busy one.
    """
    options: dict[str, Any] = {
        "enable_http_proxy": 0,  # http_proxy would capture even loopback
        "enable_retries": 0,
        "use_local_subchannel_pool": 1,  # or a new channel inherits the back-off of an old one
        "initial_reconnect_backoff_ms": 100,
        "max_reconnect_backoff_ms": 1000,
        "min_reconnect_backoff_ms": 5000,  # this is also the time allowed for connecting
        "dns_min_time_between_resolutions_ms": 500,  # a restarted container has a new address
        "keepalive_time_ms": _PING_MS,
        "keepalive_timeout_ms": int(1000 * patience),
        "http2.ping_timeout_ms": int(1000 * patience),
        "http2.max_pings_without_data": 0,
        "keepalive_permit_without_calls": 1,
        "max_receive_message_length": limits.MOST_MESSAGE_MEBIBYTES * 2**20,
    }
    arguments = [(f"grpc.{name}", value) for name, value in options.items()]
    if tls is None:
        return grpc.aio.insecure_channel(address, arguments)
    identity = grpc.ssl_channel_credentials(tls.authority, tls.key, tls.certificate)
    return grpc.aio.secure_channel(address, identity, arguments)


async def is_serving(address: str, tls: Tls | None, seconds: float) -> bool:
    async with open_channel(address, tls) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)
        try:
            answer = await stub.Check(health_pb2.HealthCheckRequest(), timeout=seconds)
        except grpc.RpcError:
            return False
        return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)
