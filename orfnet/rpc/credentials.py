"""Who may call whom.

Each service has a secret of its own, and accepts only tokens signed with it. The coordinator's
secret is the root from which the others are derived, so it alone can sign for other services. It
gives each agent process tokens that name its own agents and hold for one service each.
"""

import hmac
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from orfnet.errors import InputError

COORDINATOR = "coordinator"
ENVIRONMENT = "environment"
OPERATOR = "operator"
AGENTS = "agents"

SECRET_FILE = "secret"
TLS_FILES = ("ca.pem", "cert.pem", "key.pem")
_SHORTEST_SECRET = 32


def agent_service(index: int) -> str:
    """The name of an agent process, by its place in the coordinator's list."""
    return f"agent-{index}"


def agents_claim(run: str, agents: range) -> str:
    return f"{AGENTS}:{run}:{agents.start}:{agents.stop}"


@dataclass(frozen=True, repr=False)
class Tls:
    authority: bytes
    certificate: bytes
    key: bytes
    folder: Path


@dataclass(frozen=True)
class Credentials:
    """One service's. Without a secret, it accepts every caller."""

    secret: str = field(default="", repr=False)
    tls: Tls | None = None

    @classmethod
    def generate(cls) -> "Credentials":
        return cls(secrets.token_hex(32))

    @classmethod
    def load(cls, folder: Path | None) -> "Credentials":
        """From one service's folder, as `orfnet certs` writes it. A certificate turns TLS on."""
        if folder is None:
            return cls()
        try:
            secret = (folder / SECRET_FILE).read_text(errors="replace").strip()
            tls = None
            if any((folder / name).exists() for name in TLS_FILES):
                authority, certificate, key = ((folder / name).read_bytes() for name in TLS_FILES)
                tls = Tls(authority, certificate, key, folder.absolute())
        except OSError as error:
            raise InputError(
                f"Cannot read {error.filename}: {error.strerror}. --credentials takes one "
                "service's folder, as made by `orfnet certs`."
            ) from None
        if len(secret) < _SHORTEST_SECRET:
            raise InputError(
                f"{folder / SECRET_FILE} has under {_SHORTEST_SECRET} characters. "
                "Make a new one with `orfnet certs`."
            )
        return cls(secret, tls)

    def derive(self, service: str) -> "Credentials":
        """From the coordinator's secret, that of another service."""
        return Credentials(self.secret and self._sign(f"service/{service}"))

    def token(self, claim: str) -> str:
        """What a caller shows to this service to prove a claim."""
        return self.secret and f"{claim}.{self._sign(f'claim/{claim}')}"

    def verify(self, token: str) -> str:
        """The claim that a token proves, or an empty one."""
        claim = token.rpartition(".")[0]
        return claim if hmac.compare_digest(token.encode(), self.token(claim).encode()) else ""

    def _sign(self, text: str) -> str:
        return hmac.new(self.secret.encode(), text.encode(), "sha256").hexdigest()
