"""Refusing a call, before any of its messages is read, unless its token allows the method."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from typing import Any, TypeAlias

import grpc

from orfnet.rpc.credentials import Credentials

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
Handler: TypeAlias = "grpc.RpcMethodHandler[Any, Any]"

_OPEN_TO_ALL = ("/grpc.health.", "/grpc.reflection.")


def bearer(token: str) -> tuple[tuple[str, str], ...]:
    """The metadata that carries a token."""
    return (("authorization", f"Bearer {token}"),) if token else ()


def _claim(credentials: Credentials, metadata: Iterable[Any] | None) -> str:
    header = next((value for key, value in metadata or () if key == "authorization"), "")
    return credentials.verify(str(header).removeprefix("Bearer "))


class Permit:
    """The agents that a call may speak for."""

    def __init__(self, credentials: Credentials, context: Context) -> None:
        self._open = not credentials.secret
        if not self._open:
            claim = _claim(credentials, context.invocation_metadata())
            _, self._run, start, stop = claim.split(":")
            self._start, self._stop = int(start), int(stop)

    def covers(self, run: str, start: int, stop: int) -> bool:
        return self._open or (run == self._run and self._start <= start and stop <= self._stop)


class Gate(grpc.aio.ServerInterceptor):
    """`roles` gives the role that may call each method. Health and reflection are open to all."""

    def __init__(self, credentials: Credentials, roles: Mapping[str, str]) -> None:
        self._credentials = credentials
        self._roles = roles

    async def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable["Handler | None"]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> "Handler | None":
        method = handler_call_details.method
        if self._credentials.secret and not method.startswith(_OPEN_TO_ALL):
            role = _claim(self._credentials, handler_call_details.invocation_metadata).split(":")[0]
            if not role:
                return _refusal(grpc.StatusCode.UNAUTHENTICATED, "This call needs a valid token.")
            if role != self._roles.get(method.rpartition("/")[2]):
                return _refusal(grpc.StatusCode.PERMISSION_DENIED, f"{role} may not call {method}.")
        return await continuation(handler_call_details)


def _refusal(code: grpc.StatusCode, reason: str) -> Handler:
    async def refuse(requests: AsyncIterator[bytes], context: Context) -> None:
        await context.abort(code, reason)

    return grpc.stream_stream_rpc_method_handler(refuse)
